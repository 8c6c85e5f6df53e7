"""What to fit and what to report, and the checks of both that need no data."""

import math
from dataclasses import dataclass
from pathlib import Path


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
    """The columns and the method. `method` is None unless given; `upper` is in `per`'s unit."""

    exposure: str | None
    by: str | None
    censored: bool  # whether the user has declared a text to be a range of counts
    truncated_below: int
    method: str | None
    upper: float | None
    prior: Path | None  # a saved fit to apply
    report: Report

    def check(self) -> None:
        """Refuse values that are out of range, and options that conflict."""
        report = self.report
        for option, value in (("--upper", self.upper), ("--per", report.per)):
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"{option} must be a positive number, not {value:g}")
        if report.above is not None and not 0 <= report.above < math.inf:
            raise ValueError(f"--above must be a number from 0 up, not {report.above:g}")
        if not 0 < report.level < 1:
            raise ValueError(f"--level must be between 0 and 1, such as 0.95, not {report.level:g}")
        if self.truncated_below < 0:
            raise ValueError("--truncated-below is the least count that can be seen, such as 1")
        if report.per is not None and self.exposure is None:
            raise ValueError(
                "--per gives rates per so many units of exposure, and needs --exposure"
            )
        if self.method == "smooth" and self.upper is not None:
            raise ValueError(
                "--method smooth takes no --upper, since a Gamma density has no upper end: "
                "leave it out, or use --method npmle"
            )
        if self.exposure is not None:
            require_likelihood(self.method, "--exposure", "exposures")
        if self.censored:
            require_likelihood(self.method, "--censored", "censored counts")
        if self.truncated_below:
            require_likelihood(self.method, "--truncated-below", "truncated counts")


def require_likelihood(method: str | None, cause: str, what: str) -> None:
    """Refuse hellinger and chi2, which need a histogram of complete counts with equal exposures."""
    if method in ("hellinger", "chi2"):
        raise ValueError(
            f"{cause} needs --method npmle or smooth: {method} is not defined with {what}"
        )
