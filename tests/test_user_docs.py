"""The tutorials' code gives the output shown, and the command's page has every option."""

import doctest
import re
import shlex

import numpy as np
import pytest
import typer
from support.shared_files import ROOT

from poisson_eb.cli import app, main


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["tutorial.md", "rates-tutorial.md"])
def test_the_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("workflow", "docs"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    blocks = re.findall(r"^```(\w*)\n(.*?)^```$", read(page), re.DOTALL | re.MULTILINE)
    assert {kind for kind, _ in blocks} == {"pycon", "console"}
    names, runner = (
        {},
        doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE),
    )
    with np.printoptions():
        for kind, code in blocks:
            if kind == "console":
                line = code.removeprefix("$ poisson-eb ").replace("\\\n", "")
                assert main(shlex.split(line)) == 0
                continue
            block = doctest.DocTestParser().get_doctest(code, names, "tutorial", None, 0)
            runner.run(block, clear_globs=False)
            names = block.globs
    assert runner.tries > 15 and runner.failures == 0


def test_every_option_of_fit_is_documented():
    parameters = typer.main.get_command(app).commands["fit"].params
    options = {name for parameter in parameters for name in parameter.opts if name[0] == "-"}
    assert len(options) > 10
    assert options <= set(re.findall(r"`(--?[a-z-]+)", read("command-line.md")))
