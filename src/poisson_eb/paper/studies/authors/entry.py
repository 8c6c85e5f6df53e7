"""The entry points. Importing this module compiles them, or loads them from the cache."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba import float64, int64

from poisson_eb.paper.studies.authors import ascent, batch
from poisson_eb.solver import cache
from poisson_eb.solver.newton.jit import OPTIONS

_VECTOR, _MATRIX = float64[::1], float64[:, ::1]


def _compile(function: Callable[..., Any], folder: str | None, *arguments: Any) -> Any:
    """The long loops are written in lanes, so numba's vectoriser would only cost time."""
    config = numba.config
    previous = config.CACHE_DIR, config.LOOP_VECTORIZE
    config.CACHE_DIR, config.LOOP_VECTORIZE = folder or "", False
    try:
        return numba.njit(arguments, cache=bool(folder), **OPTIONS)(function)
    finally:
        config.CACHE_DIR, config.LOOP_VECTORIZE = previous


with cache.reserved(Path(__file__).resolve().parent) as _folder:
    fit_histograms = _compile(
        batch.fit_histograms,
        _folder,
        *(_MATRIX, float64, float64, _MATRIX, _VECTOR, _VECTOR, _MATRIX, int64[:, ::1]),
    )
    ascend = _compile(ascent.ascend, _folder, _VECTOR, _VECTOR, _MATRIX, int64, _VECTOR)
