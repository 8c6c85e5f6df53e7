"""The steps of `poisson-eb fit`: read, fit, write, summarise."""

import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import typer

from poisson_eb.cli.terminal import progress_bar, say
from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.counts.header import Wanted
from poisson_eb.io.counts.output import added_columns, write_estimates
from poisson_eb.io.counts.reader import MAX_BYTES, CountTable
from poisson_eb.io.counts.sample import Sample, collect
from poisson_eb.io.source import opened
from poisson_eb.io.table import Layout

if TYPE_CHECKING:
    from poisson_eb.solver.result import Fit


@dataclass(frozen=True)
class Request:
    """The command line, checked."""

    file: str
    layout: Layout
    wanted: Wanted
    method: str
    upper: float | None
    level: float
    prefix: str
    output: Path | None
    plot: Path | None
    json: Path | None


def run(request: Request) -> None:
    """Read the file twice: once for the fit, so that a bad cell stops all output, once to write."""
    with _rare_collections(), opened(request.file, MAX_BYTES) as path:
        table = CountTable(path, request.layout, request.wanted)
        added = added_columns(table.header.names, request.prefix)
        with progress_bar("Reading") as advance:
            sample = collect(table.chunks(advance))
        for note in table.notes + sample.notes:
            say(f"warning: {note}")
        fit = _fit(sample, request)
        _summarise(fit, sample, table.header.count_name)
        _save_extras(fit, sample, table.header.count_name, request)

        tabs = request.output is not None and request.output.suffix.lower() in (".tsv", ".tab")
        with _rows_stream(request.output) as out, progress_bar("Writing", not out.isatty()) as step:
            header = table.header.names + added
            write_estimates(out, header, table.chunks(step), fit.prior, request.level, tabs)
    if not fit.converged:
        raise typer.Exit(1)


def _fit(sample: Sample, request: Request) -> "Fit":
    from poisson_eb import solver
    from poisson_eb.solver.fit import fit_prior

    if not solver.is_compiled():
        say("Compiling the solver. This takes a while, and happens only once.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        fit = fit_prior(
            sample.counts,
            request.method,
            frequencies=sample.frequencies,
            exposure=sample.exposure,
            upper=request.upper,
        )
    for warning in caught:
        say(f"warning: {warning.message}")
    return fit


def _summarise(fit: "Fit", sample: Sample, column: str) -> None:
    atoms, weights = fit.prior.atoms, fit.prior.weights
    state = "converged" if fit.converged else "NOT converged"
    say(f"{fit.method} fit to {sample.frequencies.sum():,} observation(s) of {column!r}")
    say(f"log-likelihood {fit.log_likelihood:.6f}, optimality gap {fit.gap:.1e} ({state})")
    say(f"prior: {len(atoms)} atom(s), mean {atoms @ weights:.6g}")
    if len(atoms) <= 12:
        for atom, weight in zip(atoms, weights, strict=True):
            say(f"  {atom:12.6g}  with weight {weight:.6g}")
    say("sd, lower and upper take the fitted prior as known, and so understate the uncertainty")


def _save_extras(fit: "Fit", sample: Sample, column: str, request: Request) -> None:
    """Before the rows, since whoever reads those may close the pipe."""
    if request.json:
        from poisson_eb.io.saved import save_fit

        save_fit(fit, request.json)
    if request.plot:
        from poisson_eb.cli.plot import plot_fit

        plot_fit(fit, sample, column, request.level, request.plot)


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Rows make no cycles, and searching them for garbage would take longer than reading them."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _rows_stream(output: Path | None) -> Iterator[TextIO]:
    if output is None:
        yield sys.stdout
        return
    with atomic_path(output) as path, path.open("w", encoding="utf-8", newline="") as file:
        yield file
