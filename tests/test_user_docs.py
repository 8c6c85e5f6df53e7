"""The tutorial's code gives the output shown, and the references match the code."""

import dataclasses
import doctest
import inspect
import re
import shlex

import numpy as np
import pytest
import typer
from support.shared_files import ROOT

import poisson_eb as eb
from poisson_eb.cli import app, main


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "workflow").symlink_to(ROOT / "workflow")
    blocks = re.findall(r"^```(\w*)\n(.*?)^```$", read("tutorial.md"), re.DOTALL | re.MULTILINE)
    assert {kind for kind, _ in blocks} == {"pycon", "console"}
    names, runner = {}, doctest.DocTestRunner(verbose=False)
    with np.printoptions():
        for kind, code in blocks:
            if kind == "console":
                assert main(shlex.split(code.removeprefix("$ poisson-eb "))) == 0
                continue
            block = doctest.DocTestParser().get_doctest(code, names, "tutorial", None, 0)
            runner.run(block, clear_globs=False)
            names = block.globs
    assert runner.tries > 20 and runner.failures == 0


def call(name, function):
    """A call as the reference writes it: defaults, but no types and no self."""
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`".replace("'", '"')


def public(name):
    if name == "PoissonDenoiser":
        return pytest.importorskip("poisson_eb.sklearn", exc_type=ImportError).PoissonDenoiser
    return getattr(eb, name)


SECTIONS = {re.match(r"`(\w+)", text)[1]: text for text in read("api.md").split("\n### ")[1:]}


def test_the_reference_has_every_public_name():
    assert set(SECTIONS) >= {*eb.__all__, "PoissonDenoiser"}


@pytest.mark.parametrize("name", SECTIONS)
def test_the_reference_has_each_signature_and_member(name):
    thing, text = public(name), SECTIONS[name]
    if inspect.isfunction(thing) or not text.startswith(f"`{name}`"):
        assert text.startswith(call(name, thing))
    if dataclasses.is_dataclass(thing):
        for field in dataclasses.fields(thing):
            assert field.name.startswith("_") or f"`{field.name}`" in text
    if inspect.isclass(thing):
        for method, function in inspect.getmembers(thing, inspect.isfunction):
            ours = inspect.unwrap(function).__module__.startswith("poisson_eb")
            assert method.startswith("_") or not ours or call(method, function) in text


def test_every_option_of_fit_is_documented():
    parameters = typer.main.get_command(app).commands["fit"].params
    options = {name for parameter in parameters for name in parameter.opts if name[0] == "-"}
    assert len(options) > 10
    assert options <= set(re.findall(r"`(--?[a-z-]+)", read("command-line.md")))
