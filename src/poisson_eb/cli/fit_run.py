"""The steps of `poisson-eb fit`: read, fit, summarise, write."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import typer

from poisson_eb.cli.fit_request import Request
from poisson_eb.cli.options import AS_TYPED_ADVICE
from poisson_eb.cli.terminal import ProgressBar, say, warn
from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.counts.output import added_columns, write_text
from poisson_eb.io.counts.reader import MAX_BYTES, CountTable
from poisson_eb.io.source import opened
from poisson_eb.io.table import Row, listed
from poisson_eb.io.write import FormulaGuard
from poisson_eb.rates.estimates import Estimator, column_names
from poisson_eb.rates.models import Model, fit_models
from poisson_eb.rates.sample import Group, Sample, collect
from poisson_eb.rates.saved import save_models, saved_models
from poisson_eb.rates.summary import doubts, summary

if TYPE_CHECKING:
    from poisson_eb.io.counts.xlsx_output import WorkbookOutput


def run(request: Request) -> None:
    """Read the file twice: once for the fit, so that a bad cell stops all output, once to write."""
    settings = request.settings
    models = saved_models(settings.prior, settings) if settings.prior else {}
    if models:
        least = next(iter(models.values())).fit.prior.truncated_below
        settings = replace(settings, truncated_below=least)
        request = replace(request, wanted=replace(request.wanted, truncated_below=least))
    with opened(request.file, MAX_BYTES) as path:
        table = CountTable(path, request.layout, request.wanted)
        added = added_columns(table.header.names, column_names(settings.report), request.prefix)
        workbook = _workbook(table, added, request)
        with ProgressBar("Reading") as bar:
            sample = collect(table.values(bar.advance))
        if workbook:
            with ProgressBar("Checking") as bar:
                workbook.check(table.chunks(bar.advance))
        warn(table.notes + sample.notes)
        if not models:
            with ProgressBar("Fitting") as bar:
                models, notes = fit_models(sample, settings, bar)
            warn(notes)
        if models.keys().isdisjoint(sample.groups):
            saved = listed(list(filter(None, models)), 10)
            raise ValueError(f"has none of the groups of {settings.prior}, which are {saved}")
        for line in summary(models, sample, table.header.count_name, settings):
            say(line)
        warn(doubts(models, sample, settings))
        _save_extras(models, sample, table, request)

        estimator = Estimator(models, settings.report)
        if workbook and request.output:
            with ProgressBar("Writing") as bar:
                workbook.write(request.output, map(estimator, table.chunks(bar.advance)))
        else:
            _write_text(table, added, estimator, request)
        warn(estimator.notes())
    if not all(fit.converged for model in models.values() for fit in model if fit):
        raise typer.Exit(1)


def _workbook(table: CountTable, added: Row, request: Request) -> "WorkbookOutput | None":
    if _suffix(request.output) != ".xlsx":
        return None
    from poisson_eb.io.counts.xlsx_output import WorkbookOutput

    return WorkbookOutput(table, added, request.layout.decimal)


def _write_text(table: CountTable, added: Row, estimator: Estimator, request: Request) -> None:
    separator = "\t" if _suffix(request.output) in (".tsv", ".tab") else ","
    guard = FormulaGuard(active=not request.as_typed)
    with _rows_stream(request.output) as out, ProgressBar("Writing", not out.isatty()) as bar:
        parts = map(estimator, table.chunks(bar.advance))
        write_text(out, table.header.names + added, parts, separator, guard)
        out.flush()
    warn(guard.notes(AS_TYPED_ADVICE))


def _save_extras(
    models: dict[Group, Model], sample: Sample, table: CountTable, request: Request
) -> None:
    """Save the fit and the plot. This precedes the rows, whose reader may close the pipe."""
    if request.json:
        by = next(map(table.header.name_of, request.wanted.by), None)
        save_models(models, request.json, by)
    if request.plot:
        from poisson_eb.rates.plot import plot_fit

        plot_fit(models, sample, table.header.count_name, request.settings.report, request.plot)


def _suffix(path: Path | None) -> str:
    return path.suffix.lower() if path else ""


@contextmanager
def _rows_stream(output: Path | None) -> Iterator[TextIO]:
    if output is None:
        yield sys.stdout
        return
    with atomic_path(output) as path, path.open("w", encoding="utf-8", newline="") as file:
        yield file
