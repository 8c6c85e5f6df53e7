"""`poisson-eb season`: one row a skater from a saved Hockey-Reference season."""

import sys
from typing import Annotated

import typer

from poisson_eb.cli import options
from poisson_eb.cli.terminal import say


def season(
    file: Annotated[
        str, typer.Argument(help="A saved page, CSV export, .xls or .xlsx; - is stdin.")
    ],
    season: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="The year the season ends in, if the file has several."),
    ] = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    as_typed: options.AsTyped = False,
) -> None:
    """Print a Hockey-Reference season as CSV, one row a skater."""
    from poisson_eb.io.table import Layout
    from poisson_eb.io.write import write_rows
    from poisson_eb.paper.hockey.season import read_season

    layout = Layout(encoding, options.separator_character(separator), sheet=sheet)
    skaters, notes = read_season(file, season, layout)
    for note in notes:
        say(f"warning: {note}")
    rows = ((s.player_id, s.player, s.position, s.goals) for s in skaters)
    guard = write_rows(sys.stdout, ("player_id", "player", "position", "goals"), rows, as_typed)
    sys.stdout.flush()
    for note in guard.notes(options.AS_TYPED_ADVICE):
        say(f"warning: {note}")
    say(f"{len(skaters):,} skaters, {sum(skater.goals for skater in skaters):,} goals")
