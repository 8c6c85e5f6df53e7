"""What `poisson-eb fit` was asked to do, and the checks of it that need no data."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from poisson_eb.io.source import STDIN
from poisson_eb.rates.settings import Settings

if TYPE_CHECKING:
    from poisson_eb.io.counts.header import Wanted
    from poisson_eb.io.table import Layout

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".gz", ".bz2", ".xz", ".zip", ".parquet", ".json")


@dataclass(frozen=True)
class Request:
    """The parsed command line: how to read the file, what to fit, and where to write."""

    file: str
    layout: "Layout"
    wanted: "Wanted"
    settings: Settings
    prefix: str
    as_typed: bool
    output: Path | None
    plot: Path | None
    json: Path | None
    coefficients: Path | None

    def check(self) -> None:
        """Refuse values out of range, options that conflict, and outputs that would do harm."""
        settings = self.settings
        fitting = {"--method": settings.method, "--upper": settings.upper, "--json": self.json}
        given = [option for option, value in fitting.items() if value is not None]
        if settings.prior and given:
            raise ValueError(f"--prior applies a saved fit and makes none: leave out {given[0]}")
        if self.coefficients and not settings.has_covariates:
            raise ValueError("--coefficients needs --covariate or --factor")
        settings.check()
        _check_outputs(self)


def _check_outputs(request: Request) -> None:
    rows, plot = request.output, request.plot
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot must end in one of {', '.join(_PLOT_SUFFIXES)}: {plot}")
    for option, table in (("-o", rows), ("--coefficients", request.coefficients)):
        if table and table.suffix.lower() in _NOT_WRITTEN:
            raise ValueError(
                f"{option} writes CSV, or a file that ends in .tsv or .xlsx, so not {table}"
            )
    seen = {_identity(0 if request.file == STDIN else Path(request.file)): "the input"}
    if request.settings.prior:
        seen[_identity(request.settings.prior)] = "the file of --prior"
    outputs = {"-o" if rows else "standard output": rows or 1, "--plot": plot}
    for option, target in (
        outputs | {"--json": request.json, "--coefficients": request.coefficients}
    ).items():
        if isinstance(target, Path) and target.is_dir():
            raise ValueError(f"{option} names a folder, {target}; give a file")
        if target is not None and (identity := _identity(target)) is not None:
            if identity in seen:
                raise ValueError(f"{option} would overwrite {seen[identity]}: give another file")
            seen[identity] = f"the file of {option}"


def _identity(target: Path | int) -> object:
    """A key that is equal for two names of one file; None for a terminal, pipe or device."""
    if isinstance(target, Path) and not target.exists():
        return os.path.realpath(target)
    with suppress(OSError):
        if os.path.isfile(target):  # noqa: PTH113 (pathlib takes no descriptor)
            status = os.stat(target)  # noqa: PTH116
            return status.st_dev, status.st_ino
    return None
