"""Everything that fits a prior. Imports only the model."""

import functools
from importlib import import_module
from typing import Any

from poisson_eb.solver.cache import is_compiled

__all__ = ["is_compiled", "warm_up"]


@functools.cache
def warm_up() -> Any:
    """Compile the solver, or load it from the cache. Returns the module of its entry points."""
    return import_module("poisson_eb.solver.newton.entry")
