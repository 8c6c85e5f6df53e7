"""What `fit_prior` and `fit_priors` accept, and how they refuse the rest."""

import numpy as np
import pandas as pd
import pytest

import poisson_eb as eb
from poisson_eb.solver.newton import driver
from poisson_eb.solver.rows import MAX_DISTINCT_COUNTS, rows_of

COUNTS = [0, 0, 1, 3, 9, 9, 20]


def read_only(values):
    array = np.array(values)
    array.setflags(write=False)
    return array


@pytest.mark.parametrize(
    "convert",
    [
        tuple,
        read_only,
        lambda values: np.array(values, float),
        lambda values: np.array(values, np.uint8),
        lambda values: np.array(values, ">i4"),
        lambda values: np.array(values, object),
        lambda values: np.repeat(values, 2)[::2],
        lambda values: pd.Series(values, index=list("gfedcba")),
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pd.Series(values, dtype="category"),
    ],
)
def test_any_container_of_whole_numbers_will_do(convert):
    assert eb.fit_prior(convert(COUNTS)) == eb.fit_prior(COUNTS)


def test_a_data_frame_holds_one_sample_a_row():
    assert eb.fit_priors(pd.DataFrame([COUNTS, COUNTS], dtype=float))[1] == eb.fit_prior(COUNTS)


def test_frequencies_may_be_unsorted_repeated_or_zero():
    fit = eb.fit_prior([20, 9, 0, 3, 9, 1, 77], frequencies=[1, 1, 2, 1, 1, 1, 0])
    assert fit == eb.fit_prior(COUNTS)


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ([1, -2], {}, r"counts\[1\] is negative"),
        ([1, 2.5], {}, r"counts\[1\] is fractional"),
        ([np.nan, 1], {}, r"counts\[0\] is NaN"),
        ([1, np.inf], {}, "is infinite"),
        ([1, None], {}, "missing"),
        (pd.Series([1, pd.NA], dtype="Int64"), {}, "missing"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "missing"),
        (["1", "2"], {}, "holds text"),
        ([1j], {}, "complex"),
        ([], {}, "counts is empty"),
        (3, {}, "one-dimensional"),
        ([[1, 2], [3, 4]], {}, r"one-dimensional, but has shape \(2, 2\)"),
        ([[1, 2], [3]], {}, "different lengths"),
        ([10**11 + 1], {}, "above the limit"),
        ([10**400], {}, "too large"),
        (np.arange(MAX_DISTINCT_COUNTS + 1), {}, "distinct counts"),
        ([1], {"method": "kl"}, "hellinger, npmle, chi2"),
        ([1], {"solver": "em"}, "unknown solver"),
        ([1], {"tol": 0}, "tol must be a positive"),
        ([1], {"upper": -1}, "upper must be a positive"),
        ([1], {"upper": np.nan}, "upper must be a positive"),
        ([1], {"upper": 1e-30}, "below the limit"),
        ([1, 2], {"frequencies": [1]}, "frequencies has 1 entries, but there are 2"),
        ([1, 2], {"frequencies": [1, -1]}, r"frequencies\[1\] is negative"),
        ([1, 2], {"frequencies": [0, 0]}, "all zero"),
        ([1, 2], {"frequencies": [1, 1e16]}, "above the limit"),
        ([1, 2], {"exposure": [1, 1], "method": "chi2"}, "not defined"),
        ([1, 2], {"exposure": [1, 0]}, r"counts\[1\] is positive although its exposure is zero"),
        ([0, 0], {"exposure": [0, 0]}, "every exposure is zero"),
        ([1, 2], {"exposure": [1, np.nan]}, r"exposure\[1\] is NaN"),
        ([1, 2], {"exposure": [1, 1e-16]}, "times the smallest"),
        ([1, 2], {"exposure": [1e-200, 1e-200]}, "must lie between"),
        ([1, 2], {"solver": "paper", "upper": 5}, "neither exposure nor upper"),
    ],
)
def test_bad_input_names_its_cause(counts, options, cause):
    with pytest.raises(ValueError, match=cause):
        eb.fit_prior(counts, **options)


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        ([1, 2], {}, "two-dimensional"),
        ([[1, 2], [3, -4]], {}, r"samples\[1, 1\] is negative"),
        (np.empty((0, 5)), {}, "empty"),
        ([[1, 2]], {"threads": 0}, "threads must be"),
    ],
)
def test_a_bad_batch_names_its_cause(samples, options, cause):
    with pytest.raises(ValueError, match=cause):
        eb.fit_priors(samples, **options)


def test_posterior_means_need_a_row_for_each_fit():
    with pytest.raises(ValueError, match="one for each of the 3 fits"):
        eb.fit_priors([COUNTS] * 3).posterior_mean([[1], [2]])


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(driver, "MAX_CAPACITY", 20_000)
    exposure = np.logspace(0, 6, 400)
    with pytest.raises(ValueError, match="kernel values, more than the limit"):
        eb.fit_prior(np.round(exposure * np.resize(np.arange(1, 98), 400)), exposure=exposure)


@pytest.mark.parametrize("size", [1, 2, 500])
def test_pairs_are_sorted_by_octave_then_rate_then_exposure(size):
    rng = np.random.default_rng(size)
    counts, exposure = rng.integers(0, 7, size), rng.choice([1e-14, 0.5, 2, 2.5, 3, 4], size)
    y, _, e, times = rows_of(counts, exposure=exposure)[:4]
    keys = list(zip(np.floor(-np.log2(e)), y / e, e, strict=True))
    assert keys == sorted(set(keys)) and times.sum() == size
