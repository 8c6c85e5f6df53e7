"""The experiments of the audit and the supplements, against direct computations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import poisson_eb as eb
from poisson_eb.paper.studies.algorithm1 import on_hockey
from poisson_eb.paper.studies.rates import Rates, squared_hellinger
from poisson_eb.paper.studies.streams import stream

RATES = Rates(seed=0, tol=1e-9, upper=3, scale=2, sizes=[100], replications=2)


def test_a_replication_of_the_rates_from_its_definitions():
    cell, y = {"prior": 1, "n": 1000}, np.arange(104)
    truth, bayes = stats.geom.pmf(y + 1, 1 / 3), (y + 1) * 2 / 3
    rounded = np.float64(np.float32(truth))
    seen = stream(0, "rates", cell, 7).multinomial(1000, rounded / rounded.sum())
    (record,) = RATES.run(cell, range(7, 8))
    for kind, upper in [("free", None), ("bounded", 2 * np.log(1000))]:
        prior = eb.fit_prior(np.repeat(y, seen), "chi2", upper=upper).prior
        affinity = np.sqrt(truth * prior.pmf(y)).sum()
        assert record[f"chi2.{kind}.h2"] == pytest.approx(2 - 2 * affinity)
        regret = truth @ (prior.posterior_mean(y) - bayes) ** 2
        assert record[f"chi2.{kind}.regret"] == pytest.approx(regret)
    robbins = (y + 1) * np.append(seen[1:], 0) / np.maximum(seen, 1)
    assert record["robbins.free.regret"] == pytest.approx(truth @ (robbins - bayes) ** 2)


def test_hellinger_counts_mass_beyond_the_truth():
    assert squared_hellinger(np.array([1.0]), np.array([0.25])) == pytest.approx(2 - 2 * 0.5)


def test_the_rates_are_those_of_theorems_2_and_3():
    n = 10**6
    size = 3 * np.log(n) / np.log(np.log(n))  # below 3 + log n
    uniform, exponential = ({"prior": prior, "n": n} for prior in (0, 1))
    rates = [
        RATES.rate(uniform, *each) for each in [("h2", False), ("regret", True), ("regret", False)]
    ]
    assert rates == pytest.approx([size / n, size**2 / n, size**3 / n])
    assert RATES.rate(exponential, "regret", False) == pytest.approx(8 * np.log(n) ** 3 / n)


def test_the_errors_fall_with_n(quick_results):
    rates = pd.read_csv(quick_results / "supplements/rates.csv")
    means = rates.pivot(
        index=["prior", "method", "constrained", "measure"], columns="n", values="mean"
    )
    assert len(means) == 2 * 7 * 2 and (means[10**6] < means[100] / 30).all()


def test_the_median_rule_from_its_definition(quick_results):
    tally = pd.read_csv(quick_results / "hockey/tally.csv", comment="#")
    prior = eb.fit_prior(tally.past, frequencies=tally.players).prior
    posterior = prior.weights * stats.poisson.pmf(tally.past.to_numpy()[:, None], prior.atoms)
    cdf = posterior @ stats.poisson.cdf(np.arange(99), prior.atoms[:, None])
    medians = (cdf / posterior.sum(axis=1, keepdims=True) < 0.5).sum(axis=1)
    stored = pd.read_csv(quick_results / "supplements/median.csv", index_col="method")
    assert stored.mad["npmle"] == pytest.approx(
        np.average(abs(medians - tally.future), weights=tally.players)
    )
    assert (stored.low < 0).all() and (stored.high > 0).all()


def test_algorithm_1_is_near_the_exact_fit_on_the_hockey_data(quick_results):
    fits = pd.read_csv(
        quick_results / "audit/algorithm1_hockey.csv", index_col=["solver", "method"]
    )
    assert (fits.gap["newton"] <= 1e-9).all() and (fits.gap["paper"] > 1e-9).all()
    np.testing.assert_allclose(fits.rmse["paper"], fits.rmse["newton"], atol=0.005)


def test_algorithm_1_is_compared_on_the_samples_of_figure_7(quick_results):
    shifts = pd.read_csv(quick_results / "audit/algorithm1_regret.csv")
    stored = pd.DataFrame(np.load(quick_results / "simulations/regret/replications.npy"))
    assert len(shifts) == 3 * 3
    for row in shifts.itertuples():
        same = stored.query(
            f"scale == {row.scale} and n == {row.n} and replication < {row.samples}"
        )
        assert row.exact == pytest.approx(same[row.method].mean())


def test_counts_that_algorithm_1_refuses_leave_empty_rows():
    fits = on_hockey(pd.DataFrame({"past": [1, 400], "future": [2, 380], "players": [3, 1]}), 1e-9)
    assert list(fits.rmse.isna()) == list(fits.solver == "paper")
