"""Every public name has a numpydoc docstring that matches its code, and an example that runs."""

import dataclasses
import doctest
import inspect
import re

import griffe
import pytest
from support.shared_files import ROOT

import poisson_eb as eb
from poisson_eb.sklearn import PoissonDenoiser

EXPORTED = {name: getattr(eb, name) for name in eb.__all__}
EXPORTED["sklearn.PoissonDenoiser"] = PoissonDenoiser
CLASSES = {name: thing for name, thing in EXPORTED.items() if inspect.isclass(thing)}


def is_ours(member):
    function = member.fget if isinstance(member, property) else inspect.unwrap(member)
    return (getattr(function, "__module__", None) or "").startswith("poisson_eb")


METHODS = {
    f"{owner}.{name}": member
    for owner, cls in CLASSES.items()
    for name, member in inspect.getmembers(cls, is_ours)
    if not name.startswith("_")
}
PUBLIC = {"poisson_eb": eb, **EXPORTED, **METHODS}


def docstring(thing):
    return inspect.cleandoc(thing.__doc__ or "")


def example(name):
    return doctest.DocTestParser().get_doctest(docstring(PUBLIC[name]), {}, name, None, 0)


def described(thing, section):
    """The names under a heading of the docstring."""
    parts = griffe.Docstring(docstring(thing)).parse("numpy", warnings=False)
    return [entry.name for part in parts if part.kind == section for entry in part.value]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert any(step.want for step in example(name).examples), f"{name} needs an example"
    assert runner.run(example(name)).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_the_parameters_are_those_of_the_signature(name):
    thing = PUBLIC[name]
    if inspect.isclass(thing):  # results and warnings are not made by users
        is_result = dataclasses.is_dataclass(thing) and thing.__dataclass_params__.init
        function = None if is_result else thing.__init__
    else:
        function = thing
    parameters = inspect.signature(function).parameters if inspect.isfunction(function) else []
    assert described(thing, "parameters") == [p for p in parameters if p != "self"]


@pytest.mark.parametrize("name", CLASSES)
def test_each_attribute_is_described_and_used_in_the_example(name):
    cls, code = CLASSES[name], "".join(step.source for step in example(name).examples)
    attributes = described(cls, "attributes")
    if dataclasses.is_dataclass(cls):
        assert attributes == [f.name for f in dataclasses.fields(cls) if f.name[0] != "_"]
    assert set(attributes) <= set(re.findall(r"\.(\w+)", code))


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^::: poisson_eb\.(\S+)$", page, re.MULTILINE)) == set(EXPORTED)
    assert {"Prior.pmf", "sklearn.PoissonDenoiser.transform"} <= set(METHODS)
