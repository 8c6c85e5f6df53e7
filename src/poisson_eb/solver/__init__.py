"""Everything that fits a prior. Imports only the model."""

import functools
import logging
import sys
from contextlib import suppress
from typing import Any

from poisson_eb.solver.cache import is_compiled

__all__ = ["is_compiled", "warm_up"]


@functools.cache
def warm_up() -> Any:
    """Compile the solver, or load it from the cache. Returns its entry points."""
    from poisson_eb.solver.compiler import load
    from poisson_eb.solver.newton import entry

    if not is_compiled():
        _announce("poisson-eb: compiling the solver. This takes a while, and happens only once.")
    return load(entry)


def _announce(message: str) -> None:
    """On standard error, unless the program logs our progress, as the workflow's jobs do."""
    logger = logging.getLogger("poisson_eb")
    if logger.isEnabledFor(logging.INFO):
        logger.info(message)
    elif sys.stderr is not None:
        with suppress(OSError):  # nobody listens, which is no reason to fail a fit
            print(message, file=sys.stderr, flush=True)
