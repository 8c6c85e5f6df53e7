"""A function in a user's file as an estimator's rule."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from poisson_eb.model.inputs import Floats, Integers, as_numbers, refuse
from poisson_eb.paper.runner.user_code import file_and_function, modules_beside
from poisson_eb.paper.samples import Samples

_LARGEST = 1e50  # of an estimate, so that the variance of its squared error is finite


class UserRuleError(RuntimeError):
    """A user's function that cannot be loaded, raises, or returns no estimates."""


class UserRule:
    """A user's function that maps counts to estimated means.

    `entry` is an item of `compare.estimators`, with a `name` and a `function` such as
    "file.py:name". The file is run once, and the function is then called on one sample at a time.
    """

    def __init__(self, entry: Mapping[str, Any]) -> None:
        file, function = file_and_function(entry)
        self._title = f"the estimator {entry['name']!r} ({entry['function']})"
        self._folder = str(file.parent.absolute())
        module = ModuleType(f"_user_{file.stem}")
        module.__file__ = str(file.absolute())
        self._modules = {module.__name__: module}
        self._own_names = {module.__name__, *modules_beside(file)}
        with self._own_imports(), self._as_user_error("cannot be loaded"):
            exec(compile(file.read_bytes(), module.__file__, "exec"), vars(module))
            self._function = vars(module).get(function)
            if not callable(self._function):
                raise NameError(f"{file} has no function {function}")

    def __call__(self, samples: Samples) -> Floats:
        estimates, exposure = np.empty(samples.counts.shape), samples.exposure
        with self._own_imports():
            for row, counts in enumerate(samples.counts):
                more = {} if exposure is None else {"exposure": exposure[row].copy()}
                with self._as_user_error(f"failed on {samples.name(row)}", counts):
                    estimates[row] = _checked(self._function(counts.copy(), **more), counts)  # type: ignore[misc]
        return estimates

    @contextmanager
    def _as_user_error(self, what: str, counts: Integers | None = None) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            shown = "" if counts is None else f", counts {np.array2string(counts, threshold=12)}"
            cause = f"{type(error).__name__}: {error}"
            raise UserRuleError(f"{self._title} {what}{shown}: {cause}") from error

    @contextmanager
    def _own_imports(self) -> Iterator[None]:
        """Let the file import the modules beside it, even if their names are already taken."""
        others, before = self._take_modules(), sys.dont_write_bytecode
        sys.modules.update(self._modules)
        sys.path.insert(0, self._folder)
        sys.dont_write_bytecode = True  # a .pyc can outlive an edit made within the same second
        try:
            yield
        finally:
            sys.dont_write_bytecode = before
            sys.path.remove(self._folder)
            self._modules = self._take_modules()
            sys.modules.update(others)

    def _take_modules(self) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in self._own_names]
        return {name: sys.modules.pop(name) for name in names}


def _checked(result: Any, counts: Integers) -> Any:
    if result is None:
        raise ValueError("it returned None")
    estimates = as_numbers(result, "estimates")
    if estimates.shape != counts.shape:
        raise ValueError(f"it returned the shape {estimates.shape}, not {counts.shape}")
    refuse(np.isnan(estimates), estimates, "estimates", "is NaN")
    refuse(np.abs(estimates.astype(float)) > _LARGEST, estimates, "estimates", "is too large")
    return estimates
