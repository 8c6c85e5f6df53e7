"""The `poisson-eb` command: one module a subcommand.

Subcommands import what is heavy inside their functions, so that `--help` answers at once. They
raise `ValueError` or `OSError` for bad input, which `main` turns into one line and exit status 2.
"""

import gc
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

from poisson_eb import __version__
from poisson_eb.cli import fit_command, reproduce, season, verify
from poisson_eb.cli.options import WarnsOfRepeats
from poisson_eb.cli.terminal import say

BAD_INPUT = 2
CLOSED_PIPE = 141  # what a shell reports for a program ended by SIGPIPE

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(cls=WarnsOfRepeats)(fit_command.fit)
app.command(cls=WarnsOfRepeats)(season.season)
app.command(cls=WarnsOfRepeats)(verify.verify)
app.command(cls=reproduce.Verbatim)(reproduce.reproduce)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"poisson-eb {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Empirical Bayes estimates for Poisson counts, from certified minimum-distance fits."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    given = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")  # the same bytes in every locale
    try:
        with (
            _rare_collections(),
            typer.main.get_command(app).make_context("poisson-eb", given) as context,
        ):
            context.command.invoke(context)
        sys.stdout.flush()
    except typer.Exit as stop:
        return stop.exit_code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _discard_output()
        return CLOSED_PIPE
    except Exception as error:
        if (cause := _cause(error)) is None:
            raise
        say(f"poisson-eb: error: {cause}")
        _flush_or_discard_output()
        return BAD_INPUT
    return 0


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Run the garbage collector rarely: it would take much of a run, and find no cycles."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _cause(error: Exception) -> str | None:
    """The message for bad input; None for a bug, which should show its traceback."""
    if hasattr(error, "format_message"):  # a usage error; its class moves between typer versions
        return f"{error.format_message()} (see --help)"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) if isinstance(error, ValueError | OSError) else None


def _flush_or_discard_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()


def _discard_output() -> None:
    """Send stdout to the null device, or Python would fail again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
