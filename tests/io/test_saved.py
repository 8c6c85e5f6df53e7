"""Fits saved as JSON."""

import json
import math
from dataclasses import fields, replace
from pathlib import Path

import pytest

import poisson_eb as eb

#: Written by version 0.1.0. Never regenerate it: every later version must read it.
VERSION_1 = Path(__file__).parents[1] / "data/fit-format-1.json"


def content(fit):
    return [getattr(fit, field.name) for field in fields(fit)]


@pytest.mark.parametrize("change", [{}, {"upper": None}, {"log_likelihood": -math.inf}])
def test_a_fit_comes_back_to_the_last_bit(tmp_path, change):
    fit = replace(eb.fit_prior([0, 0, 1, 3, 9, 40], "hellinger", upper=30.1), **change)
    eb.save_fit(fit, tmp_path / "fit.json")
    assert content(eb.load_fit(tmp_path / "fit.json")) == content(fit)
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)


def test_format_1_stays_readable():
    fit = eb.load_fit(VERSION_1)
    assert (fit.method, fit.solver, fit.upper, fit.converged) == ("npmle", "newton", None, True)
    assert fit.prior.atoms @ fit.prior.weights == pytest.approx(2.6)  # the mean of 0, 0, 1, 5, 7


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "newer poisson-eb"),
        ({"format": "1"}, "not a format version"),
        ({"kind": "other"}, "not a fit"),
        ({"weights": [0.5, 0.1]}, "sum to 1"),
        ({"atoms": [-1.0, 2.0]}, "negative"),
        ({"atoms": "many"}, "atoms"),
        ({"atoms": [1.0]}, "1 atoms but 2 weights"),
        ({"method": "mle"}, "not a method"),
        ({"converged": "yes"}, "converged cannot be"),
        ({"gap": math.nan}, "gap cannot be"),
        ({"upper": 1.0}, "above upper"),
        ({"tol": ...}, "'tol' is missing"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, change, cause):
    record = json.loads(VERSION_1.read_text()) | change
    (tmp_path / "f.json").write_text(json.dumps({k: v for k, v in record.items() if v is not ...}))
    with pytest.raises(ValueError, match=rf"f\.json.*{cause}"):
        eb.load_fit(tmp_path / "f.json")


def test_a_cut_off_file_and_what_is_no_fit_are_refused(tmp_path):
    (tmp_path / "f.json").write_text(VERSION_1.read_text()[:-20])
    with pytest.raises(ValueError, match="damaged or not JSON"):
        eb.load_fit(tmp_path / "f.json")
    with pytest.raises(ValueError, match="must be a Fit"):
        eb.save_fit(eb.Prior([1.0], [1.0]), tmp_path / "f.json")
