"""What a terminal shows while the command works."""

import io
import re
import sys

import pytest

from poisson_eb.cli import main
from poisson_eb.solver import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(tmp_path, monkeypatch):
    """Fit a small table on a terminal."""
    (tmp_path / "in.csv").write_text("0\n0\n1\n2\n7\n9\n30\n")
    monkeypatch.setenv("TERM", "xterm")

    def fit(method):
        monkeypatch.setattr(sys, "stderr", screen := Terminal())
        assert main(["fit", str(tmp_path / "in.csv"), "--method", method]) == 0
        return screen.getvalue()

    return fit


def test_a_short_run_draws_no_bar(shown, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e9)
    text = shown("npmle")
    assert "converged" in text and "\x1b" not in text


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_a_long_fit_shows_its_step_and_gap(shown, method, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    assert re.search(r"Fitting: step \d+, gap -?\de[-+]\d\d", shown(method))
