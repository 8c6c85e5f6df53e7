"""What `poisson-eb fit` was asked to do, and the checks of it that need no data."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_eb.io.source import STDIN

if TYPE_CHECKING:
    from poisson_eb.io.counts.header import Wanted
    from poisson_eb.io.table import Layout

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".json")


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
class Request:
    """The command line. `method` is None unless given, and `upper` is in the unit of `per`."""

    file: str
    layout: "Layout"
    wanted: "Wanted"
    method: str | None
    upper: float | None
    prior: Path | None
    report: Report
    prefix: str
    as_typed: bool
    output: Path | None
    plot: Path | None
    json: Path | None

    def check(self) -> None:
        """Refuse values out of range, options that conflict, and outputs that would do harm."""
        _check_values(self)
        _check_conflicts(self)
        _check_outputs(self)


def _check_values(request: Request) -> None:
    report = request.report
    for option, value in (("--upper", request.upper), ("--per", report.per)):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{option} must be a positive number, not {value:g}")
    if report.above is not None and not 0 <= report.above < math.inf:
        raise ValueError(f"--above must be a number from 0 up, not {report.above:g}")
    if not 0 < report.level < 1:
        raise ValueError(f"--level must be between 0 and 1, such as 0.95, not {report.level:g}")
    if request.wanted.truncated_below < 0:
        raise ValueError("--truncated-below is the least count that can be seen, such as 1")


def _check_conflicts(request: Request) -> None:
    wanted = request.wanted
    if request.report.per is not None and wanted.exposure is None:
        raise ValueError("--per gives rates per so many units of exposure, and needs --exposure")
    if request.prior:
        fitting = {"--method": request.method, "--upper": request.upper, "--json": request.json}
        if given := [option for option, value in fitting.items() if value is not None]:
            raise ValueError(f"--prior applies a saved fit and makes none: leave out {given[0]}")
    if request.method == "smooth" and request.upper is not None:
        raise ValueError(
            "--method smooth takes no --upper, since a Gamma density has no upper end: "
            "leave it out, or use --method npmle"
        )
    if wanted.exposure is not None:
        require_likelihood(request.method, "--exposure", "exposures")
    if wanted.censored:
        require_likelihood(request.method, "--censored", "censored counts")
    if wanted.truncated_below:
        require_likelihood(request.method, "--truncated-below", "truncated counts")


def require_likelihood(method: str | None, cause: str, what: str) -> None:
    """Refuse the distances that compare one complete histogram with one mixture."""
    if method in ("hellinger", "chi2"):
        raise ValueError(
            f"{cause} needs --method npmle or smooth: {method} is not defined with {what}"
        )


def _check_outputs(request: Request) -> None:
    rows, plot = request.output, request.plot
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot must end in one of {', '.join(_PLOT_SUFFIXES)}: {plot}")
    if rows and rows.suffix.lower() in _NOT_WRITTEN:
        raise ValueError(f"-o writes CSV, or a file that ends in .tsv or .xlsx, so not {rows}")
    seen = {_identity(0 if request.file == STDIN else Path(request.file)): "the input"}
    if request.prior:
        seen[_identity(request.prior)] = "the file of --prior"
    outputs = {"-o" if rows else "standard output": rows or 1, "--plot": plot}
    for option, target in (outputs | {"--json": request.json}).items():
        if isinstance(target, Path) and target.is_dir():
            raise ValueError(f"{option} names a folder, {target}; give a file")
        if target is not None and (identity := _identity(target)) is not None:
            if identity in seen:
                raise ValueError(f"{option} would overwrite {seen[identity]}: give another file")
            seen[identity] = f"the file of {option}"


def _identity(target: Path | int) -> object:
    """What two names of one regular file have in common; None for a terminal, pipe or device."""
    if isinstance(target, Path) and not target.exists():
        return os.path.realpath(target)
    with suppress(OSError):
        if os.path.isfile(target):  # noqa: PTH113 (pathlib takes no descriptor)
            status = os.stat(target)  # noqa: PTH116
            return status.st_dev, status.st_ino
    return None
