"""The entry points. Importing this module compiles them, or loads them from the cache."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba import float64, int64

from poisson_eb.paper.studies.authors import ascent, batch
from poisson_eb.solver import cache
from poisson_eb.solver.newton.jit import OPTIONS

_SOURCE = Path(__file__).resolve().parent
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


# The process that compiles runs other copies of the inner functions than those that it stores, and
# they round differently. So another process compiles, and results never depend on the cache.
if __name__ != "__main__" and not cache.is_compiled(_SOURCE):
    subprocess.run([sys.executable, "-Pm", __name__], check=False)

with cache.reserved(_SOURCE) as _folder:
    fit_histograms = _compile(
        batch.fit_histograms,
        _folder,
        *(_MATRIX, float64, float64, _MATRIX, _VECTOR, _VECTOR, _MATRIX, int64[:, ::1]),
    )
    ascend = _compile(ascent.ascend, _folder, _VECTOR, _VECTOR, _MATRIX, int64, _VECTOR)
