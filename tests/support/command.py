"""Run `poisson-eb` in this process, in an empty folder."""

import io
import shlex
import sys

import pandas as pd

from poisson_eb.cli import main

COUNTS = [0, 0, 1, 0, 2, 9, 1, 12, 0, 3, 8, 1]


def runner(tmp_path, capsys, monkeypatch):
    """A function from a command line, and any standard input, to status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line, stdin=None):
        if stdin is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        status = main(shlex.split(line) if isinstance(line, str) else line)
        return status, *capsys.readouterr()

    return run


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype={"id": str})


def runner_with_table(tmp_path, capsys, monkeypatch):
    """`runner`, in a folder that has the table in.csv."""
    rows = "".join(f"00{i},{y},{1 + i / 4}\n" for i, y in enumerate(COUNTS))
    (tmp_path / "in.csv").write_text("id,n,years\n" + rows)
    return runner(tmp_path, capsys, monkeypatch)
