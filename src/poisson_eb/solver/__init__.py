"""Everything that fits a prior. Imports only the model."""

import functools
import logging
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from poisson_eb.solver.cache import is_compiled

__all__ = ["is_compiled", "warm_up"]


@functools.cache
def warm_up() -> Any:
    """Compile the solver, or load it from the cache. Returns the module of its entry points."""
    if not is_compiled():
        _announce("poisson-eb: compiling the solver. This takes a while, and happens only once.")
    return import_module("poisson_eb.solver.newton.entry")


def _announce(message: str) -> None:
    """On standard error, unless the program logs our progress, as the workflow's jobs do."""
    logger = logging.getLogger("poisson_eb")
    if logger.isEnabledFor(logging.INFO):
        logger.info(message)
    elif sys.stderr is not None:
        with suppress(OSError):  # nobody listens, which is no reason to fail a fit
            print(message, file=sys.stderr, flush=True)
