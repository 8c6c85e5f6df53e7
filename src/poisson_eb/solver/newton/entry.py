"""The solver's entry points. Importing this module compiles them, or loads them from the cache."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types

from poisson_eb.solver import cache
from poisson_eb.solver.newton import batch
from poisson_eb.solver.newton.jit import OPTIONS
from poisson_eb.solver.newton.state import Lengths


def _floats(axes: int, readonly: bool = False) -> Any:
    return types.Array(types.float64, axes, "C", readonly=readonly)


def _integers(axes: int, readonly: bool = False) -> Any:
    return types.Array(types.int64, axes, "C", readonly=readonly)


def _compile(function: Callable[..., Any], folder: str | None, *arguments: Any) -> Any:
    """Compile for exactly these types, with settings that hold for this function alone.

    The hot loops are written in lanes, so numba's vectoriser would only slow the short ones down.
    """
    config = numba.config
    previous = config.CACHE_DIR, config.LOOP_VECTORIZE, config.SLP_VECTORIZE
    config.CACHE_DIR, config.LOOP_VECTORIZE, config.SLP_VECTORIZE = folder or "", False, False
    try:
        return numba.njit(arguments, cache=bool(folder), nogil=True, **OPTIONS)(function)
    finally:
        config.CACHE_DIR, config.LOOP_VECTORIZE, config.SLP_VECTORIZE = previous


with cache.reserved() as _folder:
    tally = _compile(
        batch.tally, _folder, _integers(2, True), _integers(1), _floats(2), _integers(1)
    )
    copy_histogram = _compile(
        batch.copy_histogram, _folder, _integers(1, True), _integers(1, True), _floats(2)
    )
    fit_histograms = _compile(
        batch.fit_histograms,
        _folder,
        *(_floats(2), _integers(1), _floats(2)),
        *(types.float64, types.float64, types.float64, types.int64),
        *(_floats(1), _integers(1), types.UniTuple(types.int64, len(Lengths._fields))),
        *(_floats(2), _floats(2), _integers(1)),
    )
    posterior_means = _compile(
        batch.posterior_means,
        _folder,
        _floats(2, True),
        _integers(1, True),
        _floats(2, True),
        _floats(2),
    )
