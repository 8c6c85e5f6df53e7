"""sd, lower, upper and p_above: from the smooth prior, and in the user's unit."""

import numpy as np
import pytest
from scipy import stats
from support.command import COUNTS, frame

import poisson_eb as eb


def gamma_posterior(prior, y):
    """The distribution function of θ given y, its mean and its sd, by SciPy alone."""
    shape, means = prior.shape, np.maximum(prior.means, 1e-300)
    weights = prior.weights * stats.nbinom.pmf(y, shape, shape / (shape + means))
    weights /= weights.sum()
    parts = stats.gamma(shape + y, scale=means / (shape + means))
    mean = weights @ parts.mean()
    sd = np.sqrt(weights @ (parts.var() + (parts.mean() - mean) ** 2))
    return lambda theta: weights @ parts.cdf(theta), mean, sd


@pytest.mark.parametrize("method", ["npmle", "smooth", "hellinger", "chi2"])
def test_the_spread_is_the_smooth_posteriors_and_the_estimate_the_methods(run, method):
    status, out, _ = run(f"fit in.csv --column n --method {method} --level 0.9 --above 2")
    rows, smooth = frame(out), eb.fit_prior(COUNTS, "smooth").prior
    assert status == 0
    assert list(rows.estimate) == pytest.approx(
        eb.fit_prior(COUNTS, method).prior.posterior_mean(COUNTS)
    )
    for row in rows.itertuples():
        cdf, _, sd = gamma_posterior(smooth, row.n)
        found = [row.sd, cdf(row.lower), cdf(row.upper), row.p_above]
        assert found == pytest.approx([sd, 0.05, 0.95, 1 - cdf(2)], abs=1e-7)


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_even_a_short_interval_holds_its_estimate(run, method):
    rows = frame(run(f"fit in.csv --column n --method {method} --level 0.01")[1])
    assert ((rows.lower <= rows.estimate) & (rows.estimate <= rows.upper)).all()
    assert (rows.lower < rows.upper).all() and (rows.estimate == rows.upper).any()


def test_a_plug_in_interval_that_excludes_its_estimate_is_named(run):
    _, out, err = run("fit in.csv --column n --intervals plug-in --level 0.5")
    assert (frame(out).lower == frame(out).upper).any() and "does not hold their estimate" in err


@pytest.mark.parametrize("method", ["npmle", "smooth"])
def test_all_zeros_get_the_exact_interval_and_a_warning(run, method):
    line = f"fit --column y --exposure e --above 1 --method {method}"
    status, out, err = run(line, "y,e\n0,1\n0,4\n0,0\n")
    rows = frame(out)
    assert status == 0 and "3 row(s) get the exact Poisson interval" in err
    assert list(rows.estimate) == list(rows.lower) == [0, 0, 0]
    assert list(rows.upper) == pytest.approx([np.log(40), np.log(40) / 4, np.inf])
    assert list(rows.p_above[:2]) == pytest.approx(np.exp([-1, -4]))


def test_upper_cuts_the_intervals_and_names_counts_that_contradict_it(run):
    free = frame(run("fit in.csv --column n")[1])
    status, out, err = run("fit in.csv --column n --upper 9 --above 9")
    rows = frame(out)
    assert status == 0 and "warning" not in err and not rows.p_above.any()
    assert list(rows.upper) == list(free.upper.clip(upper=9)) != list(free.upper)
    assert "contradicts --upper" in run("fit in.csv --column n --upper 2")[2]


def test_per_is_the_unit_of_every_rate_and_of_above_and_upper(run):
    line = "fit in.csv --column n --exposure years"
    plain = frame(run(f"{line} --above 2 --upper 4 --json plain.json")[1])
    _, out, err = run(f"{line} --per 1000 --above 2000 --upper 4000 --json per.json")
    rows, rates = frame(out), ["estimate", "sd", "lower", "upper"]
    assert list(rows)[3:] == [*rates, "crude", "p_above"] and "per 1,000 of 'years'" in err
    assert rows[rates].to_numpy() == pytest.approx(1000 * plain[rates].to_numpy())
    assert list(rows.p_above) == pytest.approx(plain.p_above)
    assert list(rows.crude) == pytest.approx(1000 * rows.n / rows.years)
    assert eb.load_fit("per.json") == eb.load_fit("plain.json")
