"""The steps of `poisson-eb fit`: read, fit, summarise, write."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np
import typer

from poisson_eb.cli.fit_request import Request
from poisson_eb.cli.options import AS_TYPED_ADVICE
from poisson_eb.cli.terminal import ProgressBar, say, warn
from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.counts.cells import described
from poisson_eb.io.counts.output import Estimated, added_columns, write_text
from poisson_eb.io.counts.reader import Chunk, CountTable
from poisson_eb.io.source import MAX_TEXT_BYTES, opened
from poisson_eb.io.table import Row, tidy
from poisson_eb.io.write import FormulaGuard
from poisson_eb.rates import saved
from poisson_eb.rates.dataset import Dataset, Source, label_column
from poisson_eb.rates.estimates import (
    COEFFICIENT_COLUMNS,
    ChunkEstimator,
    coefficients,
    column_names,
)
from poisson_eb.rates.models import Model, fit_models
from poisson_eb.rates.sample import Group
from poisson_eb.rates.summary import doubts, summary

Advance = Callable[[float], None]


def run(request: Request) -> None:
    """Read the file twice: once for the fit, so that a bad cell stops all output, once to write."""
    settings, wanted = request.settings, request.wanted
    models: dict[Group, Model] = {}
    if settings.prior:
        models, recorded = saved.load_models(settings.prior)
        saved.check_kind(models, recorded, settings)
        settings = replace(settings, truncated_below=recorded.truncated_below)
        wanted = replace(wanted, truncated_below=recorded.truncated_below)
    with opened(request.file, MAX_TEXT_BYTES) as path:
        table = CountTable(path, request.layout, wanted)
        names = _unit_header(table, request) if settings.unit else table.header.names
        header = names + added_columns(names, column_names(settings), request.prefix)
        with ProgressBar("Reading") as bar:
            source = _source(table, bar.advance)
            if settings.prior:
                settings = saved.matched(recorded, settings, source)
            dataset = Dataset(source, settings, models)
        if settings.unit:
            output = _Output(request.output, header, range(len(_naming(request)), len(names)))
            chunks = partial(_unit_rows, dataset, request)
        else:
            output = _Output(
                request.output,
                header,
                table.header.measured,
                table.separator,
                request.layout.decimal,
            )
            chunks = partial(_table_rows, dataset, table)
        with ProgressBar("Checking") as bar:
            output.check(chunk.rows for chunk in chunks(bar.advance))
        warn(table.notes + dataset.notes)

        if not models:
            with ProgressBar("Fitting") as bar:
                models, notes = fit_models(dataset.sample, settings, dataset.strata, bar)
            warn(map(str, notes))
        warnings = list(doubts(models, dataset, are_saved=bool(settings.prior)))
        for line in summary(models, dataset):
            say(line)
        warn(warnings)
        _save_extras(models, dataset, request)

        estimator = ChunkEstimator(models, dataset, settings)
        output.write(lambda advance: map(estimator, chunks(advance)), request.as_typed)
        warn(estimator.notes())
    if not all(fit.converged for model in models.values() for fit in model.fits):
        raise typer.Exit(1)


def _source(table: CountTable, advance: Advance) -> Source:
    header = table.header
    names = {key: header.name_of(key) for key in header.columns}
    values = partial(table.values, advance)
    return Source(
        values,
        header.count_name,
        names,
        header.functions,
        partial(_row_labels, table),
        left_out=table.left_out,
        row_names=table.row_names,
    )


def _row_labels(table: CountTable, numbers: list[int]) -> list[str]:
    """The cells of these rows in the column that best names the rows, or else their numbers."""
    labels = {number: f"row {number}" for number in numbers}
    others = [
        at for at in range(len(table.header.names)) if at not in table.header.columns.values()
    ]
    place = None
    for chunk in table.chunks():
        if place is None:
            rows = [row for row, out in zip(chunk.rows, chunk.excused, strict=True) if not out]
            place = label_column([[tidy(row[at]) for row in rows] for at in others])
        if place is None or chunk.numbers[0] > max(numbers):
            break
        for at in np.flatnonzero(np.isin(chunk.numbers, numbers)):
            if cell := tidy(chunk.rows[at][others[place]]):
                labels[chunk.numbers[at]] = cell
    return [labels[number] for number in numbers]


def _table_rows(dataset: Dataset, table: CountTable, advance: Advance) -> Iterable[Chunk]:
    return dataset.chunks(table.chunks(advance))


def _naming(request: Request) -> list[str]:
    return list(dict.fromkeys(request.settings.by + request.settings.unit))


def _unit_header(table: CountTable, request: Request) -> Row:
    """The columns that a unit's row starts with: its labels, its count and its exposure."""
    header, exposure = table.header, request.settings.exposure
    names = [*map(header.name_of, _naming(request)), header.count_name]
    return names if exposure is None else [*names, header.name_of(exposure)]


def _unit_rows(dataset: Dataset, request: Request, _: Advance) -> Iterable[Chunk]:
    """The units, with the cells of `_unit_header`. A range is "3 to 12", since 3-12 is a date."""
    assert dataset.units is not None
    chunk, exposure, _rows = dataset.units
    columns = [chunk.labels[key] for key in _naming(request)]
    ranges = zip(
        chunk.counts, chunk.counts if chunk.at_most is None else chunk.at_most, strict=True
    )
    columns.append(["" if np.isnan(low) else described(low, high) for low, high in ranges])
    if exposure is not None:
        columns.append(["" if np.isnan(size) else f"{size:.15g}" for size in exposure])
    return [replace(chunk, rows=list(map(list, zip(*columns, strict=True))))]


def _save_extras(models: Mapping[Group, Model], dataset: Dataset, request: Request) -> None:
    """Write the other outputs. They precede the rows, whose reader may close the pipe."""
    settings = dataset.settings
    if request.json:
        is_plain = not (
            settings.by or settings.unit or settings.standardize or settings.has_covariates
        )
        columns = None if is_plain else saved.own_names(settings, dataset.source)
        saved.save_models(models, columns, request.json)
    if request.coefficients:
        names = ["group", "term"] if settings.by else ["term"]
        rows = [
            [name, term] if name else [term]
            for name, model in models.items()
            for term in model.terms
        ]
        values = np.concatenate([coefficients(m, settings.report.level) for m in models.values()])
        output = _Output(request.coefficients, names + COEFFICIENT_COLUMNS)
        output.check([rows])
        output.write(lambda _: [Estimated(rows, values, np.arange(len(rows)))], request.as_typed)
    if request.plot:
        from poisson_eb.rates.plot import save_plot

        save_plot(models, dataset, request.plot)


class _Output:
    """A table on its way to stdout, or to a file in the format that the file's name asks for.

    The other arguments tell a workbook which cells are numbers: see `WorkbookOutput`.
    """

    def __init__(
        self,
        path: Path | None,
        header: Row,
        measured: Iterable[int] = (),
        separator: str | None = ",",
        decimal: str | None = None,
    ) -> None:
        self._path, self._header, self._workbook = path, header, None
        suffix = path.suffix.lower() if path else ""
        self._separator = "\t" if suffix in (".tsv", ".tab") else ","
        if suffix == ".xlsx":
            from poisson_eb.io.counts.xlsx_output import WorkbookOutput

            self._workbook = WorkbookOutput(header, set(measured), separator, decimal)

    def check(self, blocks: Iterable[list[Row]]) -> None:
        """Refuse rows that the format cannot hold. Only a workbook has to read them for that."""
        if self._workbook:
            self._workbook.check(blocks)

    def write(self, parts: Callable[[Advance], Iterable[Estimated]], as_typed: bool) -> None:
        """Write the rows that `parts` gives, when it is called with a way to show progress."""
        if self._workbook and self._path:
            with ProgressBar("Writing") as bar:
                self._workbook.write(self._path, parts(bar.advance))
            return
        guard = FormulaGuard(active=not as_typed)
        with self._stream() as out, ProgressBar("Writing", not out.isatty()) as bar:
            write_text(out, self._header, parts(bar.advance), self._separator, guard)
            out.flush()
        warn(guard.notes(AS_TYPED_ADVICE))

    @contextmanager
    def _stream(self) -> Iterator[TextIO]:
        if self._path is None:
            yield sys.stdout
            return
        with atomic_path(self._path) as path, path.open("w", encoding="utf-8", newline="") as file:
            yield file
