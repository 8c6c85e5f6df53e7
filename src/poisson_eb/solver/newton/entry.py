"""The solver's entry points and the types of their arguments, for `compiler.load`."""

from typing import Any

from numba import types

from poisson_eb.solver.newton import batch, tallies
from poisson_eb.solver.newton.state import Lengths


def _floats(axes: int, readonly: bool = False) -> Any:
    return types.Array(types.float64, axes, "C", readonly=readonly)


def _integers(axes: int, readonly: bool = False) -> Any:
    return types.Array(types.int64, axes, "C", readonly=readonly)


SIGNATURES = {
    tallies.tally: (_integers(2, True), _integers(1), _floats(2), _integers(1)),
    tallies.copy_histogram: (_integers(1, True), _integers(1, True), _floats(2)),
    tallies.drop_repeats: (_floats(2), _integers(1), _integers(1), _integers(1)),
    batch.fit_histograms: (
        *(_floats(2), _integers(1), _floats(2)),
        *(types.float64, types.float64, types.float64, types.int64),
        *(_floats(1), _integers(1), types.UniTuple(types.int64, len(Lengths._fields))),
        *(_floats(2), _floats(2), _integers(1)),
    ),
    batch.posterior_means: (_floats(2, True), _integers(1, True), _floats(2, True), _floats(2)),
}
