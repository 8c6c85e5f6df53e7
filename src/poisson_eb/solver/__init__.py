"""Everything that fits a prior. It imports only the model; docs/solver.md has the mathematics.

A fit passes through four files: `rows` checks the counts and merges equal ones, `dispatch` hands
the `Problem` to one of the solvers in `newton`, `plain` and `large`, and `assembly` makes a `Fit`
of the `Solution`. `fit` holds the public functions that do this.
"""

import functools
import warnings
from typing import Any

__all__ = ["warm_up"]

_loaded: list[Any] = []


@functools.cache
def warm_up() -> Any:
    """Compile the solver, or load it from numba's cache, and return its entry points.

    If neither works, this warns and returns None, and the plain solver then makes every fit.
    """
    try:
        from poisson_eb.solver.newton import entry, jit

        _loaded.append(jit.load(entry))
        return _loaded[0]
    except Exception as error:  # numba and LLVM fail in many ways, and none need stop a fit
        cause = str(error).strip().partition("\n")[0]
        warnings.warn(
            f"the compiled solver is not available ({type(error).__name__}: {cause}), "
            "so the plain solver is used, which is slower",
            RuntimeWarning,
            stacklevel=2,
        )
        return None


def is_loaded() -> bool:
    """Return whether this process has the compiled solver already, without loading it."""
    return bool(_loaded)
