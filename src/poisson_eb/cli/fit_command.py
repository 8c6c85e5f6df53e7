"""`poisson-eb fit`: its options."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from poisson_eb.cli import options
from poisson_eb.cli.fit_request import Request
from poisson_eb.io.source import STDIN
from poisson_eb.rates.settings import METHODS, Report, Settings

Method = StrEnum("Method", METHODS)  # type: ignore[misc]
Mark = StrEnum("Mark", ["point", "comma"])


class Intervals(StrEnum):
    """The prior that sd, lower, upper and p_above come from."""

    smooth = "smooth"
    plug_in = "plug-in"


def _option(metavar: str, text: str, *names: str) -> object:
    return typer.Option(*names, metavar=metavar, help=text)


def _flag(name: str, text: str) -> object:
    return typer.Option(name, help=text)


def _distinct(names: list[str] | None) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names or ()))


def fit(
    file: Annotated[
        str, typer.Argument(help="A table or a bare column of counts; - is stdin.")
    ] = STDIN,
    column: Annotated[
        str | None, _option("NAME", "The counts, unless there is one column.")
    ] = None,
    exposure: Annotated[
        str | None, _option("NAME", "Exposures, or A*B; estimates are then rates.")
    ] = None,
    frequency: Annotated[
        str | None, _option("NAME", "How often each row was seen, or its weight.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _option("NAME=VALUE", "Use only such rows; NAME!=VALUE leaves them out. Repeatable."),
    ] = None,
    count_rows: Annotated[
        bool, _flag("--count-rows", "Each row is one event: count the rows of each --unit.")
    ] = False,
    unit: Annotated[
        list[str] | None, _option("NAME", "Sum the rows of each unit into one. Repeatable.")
    ] = None,
    standardize: Annotated[
        list[str] | None,
        _option("NAME", "Strata, such as age; estimates are then ratios to expected. Repeatable."),
    ] = None,
    covariate: Annotated[
        list[str] | None,
        _option("NAME", "A column that explains rates, or log(NAME) or log1p(NAME). Repeatable."),
    ] = None,
    factor: Annotated[
        list[str] | None, _option("NAME", "A covariate whose values are labels. Repeatable.")
    ] = None,
    by: Annotated[
        list[str] | None, _option("NAME", "Fit one prior to each group of rows. Repeatable.")
    ] = None,
    method: Annotated[
        Method | None,
        typer.Option(help="npmle unless given; smooth suits most data best."),
    ] = None,
    upper: Annotated[
        float | None, _option("H", "Confine the prior to [0, H], in the unit of the estimates.")
    ] = None,
    prior: Annotated[
        Path | None, _option("FIT.json", "Apply what --json saved, and fit nothing.")
    ] = None,
    censored: Annotated[
        list[str] | None,
        _option("TEXT=A-B", "Such a count lies in a range, as in Suppressed=0-9. Repeatable."),
    ] = None,
    truncated_below: Annotated[
        int, _option("N", "Units with a count below N are not in the table.")
    ] = 0,
    level: Annotated[float, _option("P", "The posterior probability of lower to upper.")] = 0.95,
    intervals: Annotated[
        Intervals, typer.Option(help="plug-in uses the method's own prior, and is too narrow.")
    ] = Intervals.smooth,
    above: Annotated[
        float | None, _option("T", "Add the probability of exceeding T, in the estimates' unit.")
    ] = None,
    per: Annotated[
        float | None, _option("N", "Give rates per N units of exposure, and add the crude rate.")
    ] = None,
    output: Annotated[
        str | None, _option("OUT", "Write the rows here (.csv, .tsv or .xlsx).", "-o", "--output")
    ] = None,
    plot: Annotated[Path | None, _option("PNG", "Draw the fit (.png, .pdf or .svg).")] = None,
    json: Annotated[
        Path | None, _option("OUT", "Save the fit, for --prior or poisson_eb.load_fit.")
    ] = None,
    coefficients: Annotated[
        Path | None, _option("OUT", "Write the covariates' coefficients and rate ratios here.")
    ] = None,
    prefix: Annotated[str, _option("TEXT", "Put this before the added columns' names.")] = "",
    as_typed: options.AsTyped = False,
    missing: Annotated[
        list[str] | None, _option("TEXT", "Read this, such as NA, as an empty cell. Repeatable.")
    ] = None,
    skip_invalid: Annotated[
        bool, _flag("--skip-invalid", "Keep rows with a bad cell, but do not fit them.")
    ] = False,
    keep_totals: Annotated[
        bool, _flag("--keep-totals", "Fit rows that look like totals as units.")
    ] = False,
    header_row: Annotated[
        int | None, _option("N", "The row with the column names; 0 for none.")
    ] = None,
    decimal: Annotated[Mark | None, typer.Option(help="The decimal mark.")] = None,
    separator: options.Separator = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Fit a prior to a column of counts, and estimate each row's mean.

    The rows come back as CSV with estimate, sd, lower and upper added; the summary goes to stderr.
    sd, lower and upper come from a smooth prior, whatever the method.
    A column is given by its name, or by its place as '#2'. Text files may have up to 4,000 MB.
    """
    from poisson_eb.io.counts.cells import parse_censored
    from poisson_eb.io.counts.header import Condition, Wanted
    from poisson_eb.io.table import Layout

    mark = {Mark.point: ".", Mark.comma: ",", None: None}[decimal]
    settings = Settings(
        count=column,
        exposure=exposure,
        frequency=frequency,
        by=_distinct(by),
        unit=_distinct(unit),
        standardize=_distinct(standardize),
        covariates=_distinct(covariate),
        factors=_distinct(factor),
        count_rows=count_rows,
        censored=bool(censored),
        skip_invalid=skip_invalid,
        truncated_below=truncated_below,
        method=method.value if method else None,
        upper=upper,
        prior=prior,
        report=Report(level, intervals == Intervals.plug_in, above, per),
    )
    request = Request(
        file=file,
        layout=Layout(encoding, options.separator_character(separator), mark, sheet),
        wanted=Wanted(
            count=column,
            exposure=exposure,
            frequency=frequency,
            header_row=header_row,
            missing=tuple(missing or ()),
            by=settings.by,
            unit=settings.unit,
            labels=settings.standardize + settings.factors,
            covariates=settings.covariates,
            count_rows=count_rows,
            censored=tuple(map(parse_censored, censored or ())),
            truncated_below=truncated_below,
            skip_invalid=skip_invalid,
            keep_totals=keep_totals,
            where=tuple(map(Condition.parse, where or ())),
        ),
        settings=settings,
        prefix=prefix,
        as_typed=as_typed,
        output=None if output in (None, "-") else Path(str(output)),
        plot=plot,
        json=json,
        coefficients=coefficients,
    )
    request.check()
    if file == STDIN and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("name a file, or pipe the counts in (see --help)")

    from poisson_eb.cli.fit_run import run

    run(request)
