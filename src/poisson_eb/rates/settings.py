"""What to fit and what to report, and the checks of both that need no data."""

import math
import numbers
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from poisson_eb.solver.distances import EXPONENTS

METHODS = list(dict.fromkeys(["npmle", "smooth", *EXPONENTS]))

#: The keywords of `fit_rates` that are spelt otherwise than the command's options.
_KEYWORDS = {"covariate": "covariates", "factor": "factors"}


@dataclass(frozen=True)
class Wording:
    """How a message names an option or a row: as the command does, or as a caller in Python."""

    in_python: bool = False
    row: Callable[[int], str] = str

    def option(self, name: str, *values: object) -> str:
        """An option as the user would type it, such as `--truncated-below 1` or `by=['a', 'b']`."""
        if not self.in_python:
            flag = "--" + name.replace("_", "-")
            return " ".join(f"{flag} {shlex.quote(str(value))}" for value in values) or flag
        keyword = _KEYWORDS.get(name, name)
        if not values:
            return keyword
        return f"{keyword}={list(values) if name in _KEYWORDS or values[1:] else values[0]!r}"


@dataclass(frozen=True)
class Report:
    """What to say about each row. `above` is in the unit that `per` sets."""

    level: float = 0.95
    plug_in: bool = False
    above: float | None = None
    per: float | None = None

    @property
    def scale(self) -> float:
        """What a rate per unit of exposure is multiplied by wherever the user sees it."""
        return self.per or 1.0


@dataclass(frozen=True)
class Settings:
    """The columns, named as the user gave them, and how to fit and report.

    `method` is None unless it was given, and `upper` is in the unit of `report.per`.
    """

    count: str | None = None
    exposure: str | None = None
    frequency: str | None = None
    at_most: str | None = None
    by: tuple[str, ...] = ()
    unit: tuple[str, ...] = ()
    standardize: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    count_rows: bool = False
    censored: bool = False  # whether the user has declared a text to be a range of counts
    skip_invalid: bool = False
    truncated_below: int = 0
    method: str | None = None
    upper: float | None = None
    prior: Path | None = None  # a saved fit to apply
    report: Report = Report()
    wording: Wording = Wording()

    @property
    def has_covariates(self) -> bool:
        """Whether the fit is a regression."""
        return bool(self.covariates or self.factors)

    @property
    def has_exposure(self) -> bool:
        """Whether θ is per unit of exposure, or per expected event."""
        return self.exposure is not None or bool(self.standardize)

    @property
    def chosen_method(self) -> str:
        """The method that was given, or else the one that the other settings imply."""
        return self.method or ("smooth" if self.has_covariates else "npmle")

    def check(self) -> None:
        """Refuse values that are out of range, and options that conflict."""
        self._check_values()
        self._check_method()
        option = self.wording.option
        if self.report.per is not None and not self.has_exposure:
            raise ValueError(
                f"{option('per')} gives rates per so many units of exposure, "
                f"and needs {option('exposure')}"
            )
        if not self.count_rows:
            return
        if not self.unit:
            raise ValueError("--count-rows counts the rows of each unit: name those with --unit")
        if self.count is not None or self.censored:
            given = "--censored" if self.count is None else "--column"
            raise ValueError(f"--count-rows reads no column of counts: leave out {given}")
        if self.standardize:
            raise ValueError(
                "--standardize needs each unit's exposure in each stratum, also where there was "
                "no event, and a list of events does not have that"
            )

    def require_likelihood(self, cause: str, what: str) -> None:
        """Refuse the other distances, which need complete counts with equal exposures."""
        if self.chosen_method not in ("npmle", "smooth"):
            raise ValueError(
                f"{cause} needs {self.wording.option('method', 'npmle')} or smooth: "
                f"{self.method} is not defined with {what}"
            )

    def _check_values(self) -> None:
        option, report = self.wording.option, self.report
        for name, value in (("upper", self.upper), ("per", report.per)):
            if value is not None and not 0 < _real(value) < math.inf:
                raise ValueError(f"{option(name)} must be a positive number, not {_shown(value)}")
        if report.above is not None and not 0 <= _real(report.above) < math.inf:
            raise ValueError(
                f"{option('above')} must be a number from 0 up, not {_shown(report.above)}"
            )
        if not 0 < _real(report.level) < 1:
            raise ValueError(
                f"{option('level')} must be between 0 and 1, such as 0.95, "
                f"not {_shown(report.level)}"
            )
        if not (_real(self.truncated_below) >= 0 and self.truncated_below % 1 == 0):
            raise ValueError(
                f"{option('truncated_below')} is the least count that can be seen, such as 1"
            )

    def _check_method(self) -> None:
        option = self.wording.option
        if self.method is not None and self.method not in METHODS:
            raise ValueError(f"unknown method {self.method!r}: choose one of {', '.join(METHODS)}")
        if self.has_covariates and self.chosen_method != "smooth":
            raise ValueError(
                f"covariates need a smooth prior: leave out {option('method', self.method)}"
            )
        if self.chosen_method == "smooth" and self.upper is not None:
            if self.has_covariates:
                raise ValueError("covariates need a smooth prior, which has no --upper")
            raise ValueError(
                "--method smooth takes no --upper, since a Gamma density has no upper end: "
                "leave it out, or use --method npmle"
            )
        for name, what in (
            ("exposure", "exposures"),
            ("standardize", "exposures"),
            ("censored", "censored counts"),
            ("truncated_below", "truncated counts"),
        ):
            if getattr(self, name):
                self.require_likelihood(option(name), what)


def _real(value: object) -> float:
    """A number as it is, and anything else as NaN, which fails every comparison."""
    return float(value) if isinstance(value, numbers.Real) else math.nan


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)
