"""The fit with covariates, against R's glm.nb, SciPy's distributions and finite differences."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support.independent import likelihood_check, log_recorded
from support.shared_files import shared_file

from poisson_eb import ConvergenceWarning
from poisson_eb.model.design import Design
from poisson_eb.solver.regression import fit as alternation
from poisson_eb.solver.regression import fit_regression
from poisson_eb.solver.regression.likelihood import Gammas, sample_of
from poisson_eb.solver.regression.newton import Point, fit_one_gamma

KINDS = ("exact", "weighted", "censored", "truncated below 1", "truncated and censored")
SLOPES, LEVEL_EFFECTS = np.array([0.04, -30.0]), np.array([-0.4, 0.0, 0.4])


def table(kind="exact", size=120, seed=0):
    """Counts, a design of two numbers in awkward units and a factor, and the other arguments."""
    rng = np.random.default_rng(seed)
    numbers = rng.normal([2000, 0], [10, 0.01], (size, 2))
    codes, exposure = rng.integers(3, size=size), rng.lognormal(2, 0.7, size)
    u = rng.gamma(10, 0.1, size) * np.where(rng.random(size) < 0.1, 4, 1)
    y = rng.poisson(exposure * u * np.exp((numbers - [2000, 0]) @ SLOPES + LEVEL_EFFECTS[codes]))
    threshold = {"truncated below 1": 1, "truncated and censored": 3}.get(kind, 0)
    seen = y >= threshold
    y, options = y[seen], {"exposure": exposure[seen], "truncated_below": threshold}
    if kind == "weighted":
        options["frequencies"] = rng.choice([0, 0.5, 1, 3], size)
    if "censored" in kind:
        options["at_most"] = np.select([y < 6, y >= 40], [5, np.inf], y)
        y = np.where(y < 6, 0, np.minimum(y, 40))
    return y, Design(numbers[seen], codes[seen, None], [3]), options


def dense(design):
    indicators = (
        np.eye(size)[codes] for codes, size in zip(design.codes.T, design.levels, strict=True)
    )
    return np.column_stack([np.ones(len(design)), design.numbers, *indicators])


def log_likelihood(gammas, y, exposure, at_most=None, frequencies=1.0, truncated_below=0):
    low, high = 1.0 * y, 1.0 * (y if at_most is None else at_most)
    means = np.clip(gammas.means[:, None] * exposure, 1e-30, 1e150)
    logs = log_recorded(low, high, means, gammas.shape, truncated_below)
    return np.sum(frequencies * logsumexp(logs, axis=0, b=gammas.weights[:, None]))


@pytest.mark.parametrize("name", ["glasgow", "wa_roads", "mlb_hr", "scotland", "singapore", "penn"])
def test_one_gamma_without_penalties_is_glm_nb(name):
    reference = pd.read_csv(shared_file("reference/glm-nb.csv")).query("dataset == @name")
    if name == "penn":
        rows = pd.read_csv(shared_file("counts/penn_strata.csv"))
        sums = rows.groupby(["race", "gender", "age"])[["cases", "population"]].transform("sum")
        rows = rows.assign(y=rows.cases, e=rows.population * sums.cases / sums.population)
        rows = rows.groupby(["county", "smoking"], as_index=False)[["y", "e"]].sum()
    else:
        rows = pd.read_csv(shared_file(f"counts/{name}.csv")).query("period == period.min()")
    if "pos" in rows:
        rows = rows.join(pd.get_dummies(rows.pos, dtype=float))
    values = reference.set_index("quantity").value.rename(lambda key: key.removeprefix("coef:"))
    terms = values.index[1:-2]
    sample = sample_of(rows.y, Design(rows[terms]), rows.e)

    point, _ = fit_one_gamma(sample, ridge=0.0, is_shape_penalised=False, tol=1e-10)

    beta = point.coefficients[1:] / sample.scale
    intercept = point.coefficients[0] - np.log(sample.rows.unit) - beta @ sample.centre
    assert [intercept, *beta] == pytest.approx(values.iloc[:-2].tolist(), abs=1e-5)
    assert point.gammas.shape == pytest.approx(values["theta"], rel=1e-4)
    assert point.slopes.log_likelihood == pytest.approx(values["loglik"], abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [0.5, 30.0])
def test_the_score_and_information_are_the_derivatives_of_scipys_likelihood(kind, shape):
    y, design, options = table(kind, size=40)
    sample = sample_of(y, design, **options)
    gammas = Gammas(shape, sample.rows.unit * np.array([0.3, 1, 4]), np.array([0.2, 0.7, 0.1]))
    matrix = dense(design.with_numbers((design.numbers - sample.centre) / sample.scale))
    exposure, rng = options.pop("exposure") / sample.rows.unit, np.random.default_rng(1)
    point = Point(sample, gammas, rng.normal(0, 0.2, 6))

    for direction in rng.normal(size=(3, 6)):
        below, here, above = (
            log_likelihood(
                gammas,
                y,
                exposure * np.exp(matrix @ (point.coefficients + step * direction)),
                **options,
            )
            for step in (-1e-4, 0, 1e-4)
        )
        information = sample.design.gram(point.slopes.information)
        assert point.slopes.log_likelihood == pytest.approx(here, rel=1e-11)
        assert point.gradient @ direction == pytest.approx((above - below) / 2e-4, abs=1e-3)
        bend = (2 * here - above - below) / 1e-8
        assert direction @ information @ direction == pytest.approx(bend, rel=1e-3)


def test_the_ridge_solves_mackays_equation():
    y, design, options = table()
    sample = sample_of(y, design, **options)
    point, ridge = fit_one_gamma(sample, tol=1e-9)
    matrix, beta = dense(sample.design), point.coefficients[1:]
    hessian = (matrix.T * point.slopes.information) @ matrix + ridge * np.diag([0, 1, 1, 1, 1, 1])
    covariance = np.linalg.inv(hessian)
    assert point.curvature.covariance(ridge) == pytest.approx(covariance, abs=1e-10)
    assert ridge == pytest.approx((5 - ridge * np.trace(covariance[1:, 1:])) / (beta @ beta), 0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_the_prior_is_certified_given_beta_and_beta_is_best_given_the_prior(kind):
    y, design, options = table(kind)
    result = fit_regression(y, design, **options)
    prior, effects = result.fit.prior, result.effects
    exposure = options.pop("exposure") * effects.ratios(design)
    frequencies = options.get("frequencies")

    gap, reached = likelihood_check(prior, y, frequencies, exposure, options.get("at_most"))
    assert result.converged and gap <= 2e-9
    assert result.fit.log_likelihood == pytest.approx(reached, abs=1e-7)

    for term, column in enumerate(design.numbers.T):
        centred, beta = column - effects.centre[term], effects.coefficients[term]
        ridge = effects.ridge * np.average(centred**2, weights=frequencies)
        below, here, above = (
            log_likelihood(prior, y, exposure * np.exp(step * centred), **options)
            - ridge * (beta + step) ** 2 / 2
            for step in np.array([-0.3, 0, 0.3]) * effects.errors[term]
        )
        assert here > max(below, above)


@pytest.mark.parametrize("kind", ["exact", "censored", "truncated below 1"])
def test_coefficients_are_in_the_users_units(kind):
    y, design, options = table(kind, size=600)
    effects = fit_regression(y, design, **options).effects
    truth = np.append(SLOPES, LEVEL_EFFECTS - LEVEL_EFFECTS[design.codes].mean())
    assert np.all(np.abs(effects.coefficients - truth) < 3.5 * effects.errors)
    assert np.all(effects.errors < [0.004, 4, 0.06, 0.06, 0.06])
    assert np.log(effects.ratios(design)).mean() == pytest.approx(0, abs=1e-10)


def test_units_order_and_frequencies_do_not_change_the_fit():
    y, design, options = table()
    exposure, times = options["exposure"], np.arange(len(y)) % 3
    weighted = fit_regression(y, design, exposure=exposure, frequencies=times)
    rows = np.repeat(np.arange(len(y)), times)[::-1]
    other = design.with_numbers(design.numbers * [-1e6, 1e-6] + [5, 0]).take(rows)
    repeated = fit_regression(y[rows], other, exposure=exposure[rows] * 1000)
    scale = np.array([-1e6, 1e-6, 1, 1, 1])
    assert repeated.effects.coefficients * scale == pytest.approx(
        weighted.effects.coefficients, 1e-3
    )
    assert repeated.effects.errors * abs(scale) == pytest.approx(weighted.effects.errors, 1e-3)
    assert repeated.fit.prior.mean() * 1000 == pytest.approx(weighted.fit.prior.mean(), 1e-3)


def test_a_useless_covariate_is_shrunk_away_but_keeps_its_standard_error():
    y = np.tile(np.random.default_rng(0).poisson(4, 100), 2)
    effects = fit_regression(y, Design(np.repeat([[-1.0], [1.0]], 100, axis=0))).effects
    assert effects.ridge > 1e6 and effects.coefficients == pytest.approx([0], abs=1e-9)
    assert effects.errors == pytest.approx([1 / np.sqrt(y.sum())], rel=0.15)


def test_intervals_get_back_the_spread_that_many_levels_absorb():
    rng = np.random.default_rng(0)
    design = Design(np.empty((600, 0)), np.arange(600)[:, None] // 3, [200])
    y = rng.poisson(1000 * rng.gamma(25, 1 / 25, 600) * np.exp(design.times(rng.normal(size=200))))
    prior = fit_regression(y, design).fit.prior
    between = np.average((prior.means / prior.mean() - 1) ** 2, weights=prior.weights)
    within = np.average(1 / prior.widened_shapes, weights=prior.weights)
    assert between + 1 / prior.shape == pytest.approx(2 / 3 / 25, rel=0.15)  # as least squares
    assert between + within == pytest.approx(1 / 25, rel=0.2)


def test_collinear_columns_share_their_effect_and_are_reported():
    y, design, options = table()
    alone = fit_regression(y, design, **options)
    columns = [design.numbers, 2 * design.numbers[:, 0], np.full(len(y), 0.1), design.codes == 1]
    result = fit_regression(y, design.with_numbers(np.column_stack(columns)), **options)
    assert alone.collinear == () and result.converged
    assert result.collinear == ((0, 2), (4, 6))
    first, _, doubled, constant = result.effects.coefficients[:4]
    assert first == pytest.approx(2 * doubled) and constant == pytest.approx(0)
    assert 2 * first == pytest.approx(alone.effects.coefficients[0], rel=0.1)
    assert result.effects.errors[0] > 10 * alone.effects.errors[0]


def test_a_class_without_events_gets_a_low_but_positive_rate_and_is_reported():
    y, design, options = table()
    rare, flagged = np.arange(len(y)) < 4, np.arange(len(y)) > 115
    y[rare | flagged] = 0
    options["exposure"][rare | flagged] = 1.0
    codes = np.where(rare[:, None], 3, design.codes)
    design = Design(np.column_stack([design.numbers, flagged]), codes, [5])
    result = fit_regression(y, design, **options)
    assert result.converged and result.eventless == (2, 6)
    assert -6 < result.effects.coefficients[2] < -1 and -3 < result.effects.coefficients[6] < 0
    assert result.effects.coefficients[7] == pytest.approx(0, abs=1e-9)  # a level with no rows


@pytest.mark.parametrize(
    ("y", "x"),
    [
        ([0, 0, 0, 0], [1, 2, 3, 4]),
        ([3], [1]),
        ([0, 0, 0, 50], [1, 2, 3, 4]),
        ([10**9, 2 * 10**9, 4 * 10**9 + 10**6, 8 * 10**9], [1, 2, 3, 4]),
        ([90, 30, 10, 3, 1, 0], [1, 2, 3, 4, 5, 1e4]),
    ],
)
def test_extreme_tables_fit(y, x):
    result = fit_regression(y, design := Design(np.array(x)[:, None]))
    expected = result.effects.ratios(design) * result.fit.prior.mean()
    assert result.converged and expected.sum() == pytest.approx(sum(y), rel=0.5)


def test_rounds_that_run_out_are_a_warning(monkeypatch):
    monkeypatch.setattr(alternation, "_MAX_ROUNDS", 1)
    y, design, options = table()
    with pytest.warns(ConvergenceWarning, match="still moving after 1 round"):
        assert not fit_regression(y, design, **options).converged


def test_a_design_that_does_not_suit_the_counts_is_refused():
    with pytest.raises(ValueError, match="2 rows, but there are 3 counts"):
        fit_regression([1, 2, 3], Design([[1], [2]]))
    with pytest.raises(ValueError, match="needs a level"):
        fit_regression([1, 2], Design([[1], [2]], [[0], [-1]], [1]))
