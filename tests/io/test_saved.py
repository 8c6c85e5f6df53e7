"""Fits saved as JSON."""

import json
import math
from dataclasses import fields, replace
from pathlib import Path

import pytest

import poisson_eb as eb

#: Written by version 0.1.0. Never regenerate it: every later version must read it.
VERSION_1 = Path(__file__).parents[1] / "data/fit-format-1.json"
#: The same holds for these, written by version 0.2.0.
VERSION_2 = {
    kind: VERSION_1.with_name(f"fit-format-2-{kind}.json")
    for kind in ("censored", "smooth", "joint")
}
COUNTS, AT_MOST = [1, 2, 3, 4, 9, 12, 30], [3, 2, 3, 4, 9, 12, math.inf]
FREQUENCIES = [30, 9, 5, 4, 3, 2, 4]


def content(fit):
    return [getattr(fit, field.name) for field in fields(fit)]


@pytest.mark.parametrize("change", [{}, {"upper": None}, {"log_likelihood": -math.inf}])
def test_a_fit_comes_back_to_the_last_bit(tmp_path, change):
    fit = replace(eb.fit_prior([0, 0, 1, 3, 9, 40], "hellinger", upper=30.1), **change)
    eb.save_fit(fit, tmp_path / "fit.json")
    assert content(eb.load_fit(tmp_path / "fit.json")) == content(fit)
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("method", ["npmle", "smooth"])
@pytest.mark.parametrize("exposure", [None, [1, 2, 1, 2, 1, 2, 1]])
def test_a_fit_of_incomplete_counts_comes_back_and_declines_the_same_rows(
    tmp_path, method, exposure
):
    seen = {"at_most": AT_MOST, "exposure": exposure}
    fit = eb.fit_prior(COUNTS, method, frequencies=FREQUENCIES, truncated_below=1, **seen)
    eb.save_fit(fit, tmp_path / "fit.json")
    loaded = eb.load_fit(tmp_path / "fit.json")
    assert loaded == fit
    assert loaded.per_exposure is (exposure is not None)
    assert loaded.determines(COUNTS, **seen).tolist() == [True] * 6 + [False]
    json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("upper", [None, (50.0, 20.5)])
def test_a_joint_fit_comes_back(tmp_path, upper):
    fit = eb.fit_joint_prior([[0, 1], [1, 0], [8, 14]], upper=upper)
    eb.save_fit(fit, tmp_path / "fit.json")
    assert eb.load_fit(tmp_path / "fit.json") == fit
    assert fit.proved


@pytest.mark.parametrize("kind", ["censored", "joint"])
def test_every_attribute_of_a_fit_is_saved(tmp_path, kind):
    fit = eb.load_fit(VERSION_2[kind])
    eb.save_fit(fit, tmp_path / "fit.json")
    assert {f.name for f in fields(fit)} <= json.loads((tmp_path / "fit.json").read_text()).keys()


def test_a_file_that_another_program_wrote_again_means_the_same(tmp_path):
    record = json.loads(VERSION_2["smooth"].read_text(), parse_int=float)
    (tmp_path / "f.json").write_text(json.dumps(record, sort_keys=True), encoding="utf-16")
    assert eb.load_fit(tmp_path / "f.json") == eb.load_fit(VERSION_2["smooth"])


def test_format_2_stays_readable():
    """Each prior gives its own sample the log-likelihood that was saved with it."""
    censored, smooth, joint = map(eb.load_fit, VERSION_2.values())
    y, at_most = [0, 1, 2, 3], [0, 1, 2, math.inf]
    logs = censored.prior.log_pmf(y, at_most=at_most)
    assert logs @ [70, 20, 5, 5] == pytest.approx(censored.log_likelihood)
    assert censored.determines(y, at_most).tolist() == [True, True, False, False]
    logs = smooth.prior.log_pmf(COUNTS, at_most=AT_MOST)
    assert logs @ FREQUENCIES == pytest.approx(smooth.log_likelihood)
    assert (smooth.prior.shape, smooth.prior.truncated_below, smooth.per_exposure) == (8, 1, False)
    assert smooth.prior.widened_shapes is None
    logs = joint.prior.log_pmf([[0, 1], [1, 0], [1, 2], [8, 14], [10, 16]])
    assert logs.sum() == pytest.approx(joint.log_likelihood)
    assert joint.upper == (50, 50)
    assert joint.converged and joint.proved is False


@pytest.mark.parametrize(
    ("kind", "change", "cause"),
    [
        ("smooth", {"format": 1}, "format 1 has no"),
        ("smooth", {"widened_shapes": [1, 1, 1]}, "format 2 has no"),
        ("smooth", {"format": 3}, "'widened_shapes' is missing"),
        ("smooth", {"format": 3, "widened_shapes": [1]}, "but 1 widened_shapes"),
        ("smooth", {"format": True}, "not a format version"),
        ("smooth", {"prior": "normal"}, "not a kind of prior"),
        ("smooth", {"method": "npmle"}, "not a method that gives a smooth prior"),
        ("smooth", {"log_likelihood": "inf"}, "log_likelihood cannot be inf"),
        ("smooth", {"shape": "8"}, "shape must be"),
        ("smooth", {"means": [1, True, "inf"]}, "means cannot be True"),
        ("smooth", {"truncated_below": -1}, "truncated_below must be"),
        ("smooth", {"per_exposure": 0}, "per_exposure cannot be"),
        ("censored", {"unanchored": [3.5]}, "unanchored is not an atom"),
        ("censored", {"unanchored": None}, "unanchored cannot be"),
        ("censored", {"open_from": "3+"}, "open_from cannot be"),
        ("censored", {"kind": "poisson-eb fits by group"}, "one fit for each group"),
        ("joint", {"atoms": [[1, 2], [3]]}, "rows of different lengths"),
        ("joint", {"proved": True}, "format 2 has no 'proved'"),
        ("joint", {"format": 3}, "'proved' is missing"),
        ("joint", {"format": 3, "proved": "no"}, "proved cannot be 'no'"),
        ("joint", {"upper": [50]}, "one bound for each column"),
        ("joint", {"upper": [50, 5]}, "above upper"),
    ],
)
def test_a_damaged_file_of_format_2_is_refused(tmp_path, kind, change, cause):
    (tmp_path / "f.json").write_text(json.dumps(json.loads(VERSION_2[kind].read_text()) | change))
    with pytest.raises(ValueError, match=rf"f\.json.*{cause}"):
        eb.load_fit(tmp_path / "f.json")


@pytest.mark.parametrize("kind", VERSION_2)
def test_no_value_can_be_lost_repeated_or_swapped_for_an_object_in_silence(tmp_path, kind):
    record = json.loads(VERSION_2[kind].read_text())
    for name in record.keys() - {"written_by"}:
        for text in (
            json.dumps({key: value for key, value in record.items() if key != name}),
            json.dumps(record | {name: {}}),
            json.dumps(record).replace("{", f'{{"{name}": 1, ', 1),
        ):
            (tmp_path / "f.json").write_text(text)
            with pytest.raises(ValueError, match=r"f\.json is (damaged|not a fit)"):
                eb.load_fit(tmp_path / "f.json")


def test_format_1_stays_readable():
    fit = eb.load_fit(VERSION_1)
    assert (fit.method, fit.solver, fit.upper, fit.converged) == ("npmle", "newton", None, True)
    assert fit.per_exposure is None
    assert fit.prior.atoms @ fit.prior.weights == pytest.approx(2.6)  # the mean of 0, 0, 1, 5, 7


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 4}, "newer poisson-eb"),
        ({"format": "1"}, "not a format version"),
        ({"kind": "other"}, "not a fit"),
        ({"weights": [0.5, 0.1]}, "sum to 1"),
        ({"atoms": [-1.0, 2.0]}, "negative"),
        ({"atoms": "many"}, "atoms"),
        ({"atoms": [1.0]}, "1 atoms but 2 weights"),
        ({"method": "mle"}, "uses the method 'mle', which this version does not know"),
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
