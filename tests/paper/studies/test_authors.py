"""The authors' procedures, against plain NumPy and SciPy versions of their descriptions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, nnls
from scipy.special import factorial
from scipy.stats import poisson

from poisson_eb.paper.priors import Uniform
from poisson_eb.paper.studies.minimax_ascent import MinimaxAscent
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.solver_2021 import (
    SIGNS,
    Histograms,
    RegretAsPublished,
    published_regrets,
)
from poisson_eb.paper.studies.solver_shifts import regret_shifts
from poisson_eb.paper.studies.streams import stream

EXPONENTS = {"hellinger": 0.5, "npmle": 1, "chi2": 2}


def best_weights(kernel, p, gamma):
    """Damped Newton steps by SciPy's NNLS, until the optimality conditions hold."""
    w = np.full(kernel.shape[1], 1 / kernel.shape[1])
    for _ in range(500):
        f = kernel @ w
        r = (p / f) ** gamma
        slopes = r @ kernel / (r @ f)
        if slopes.max() < 1 + 1e-10 and (w[slopes < 1 - 1e-6] < 1e-9).all():
            return w
        root = np.sqrt(r / f)
        rows = np.vstack([root[:, None] * (kernel - (1 + 1 / gamma) * f[:, None]), np.ones(len(w))])
        target = nnls(rows, np.append(np.zeros(len(p)), 1), maxiter=10_000)[0]
        w = 0.3 * w + 0.7 * target / target.sum()
    raise AssertionError("the weights did not settle")


def stationary_points(y, r):
    """Eigenvalues lose the roots of a high degree, so there the slope is scanned."""
    if y[-1] < 40:
        series = np.polynomial.Polynomial(np.bincount(y, r / factorial(y)))
        roots = (series.deriv() - series).roots()
        return roots.real[(roots.real >= 0) & (abs(roots.imag) < 0.01)]

    def slope(theta):
        return (poisson.pmf(y - 1, theta) - poisson.pmf(y, theta)) @ r

    grid = np.linspace(0, np.sqrt(y[-1] + 1), 500) ** 2
    changes = np.flatnonzero(np.diff(np.sign(slope(grid[:, None]))))
    return [brentq(slope, grid[i], grid[i + 1]) for i in changes]


def plain_solver(sample, gamma, sign):
    y, frequencies = np.unique(sample, return_counts=True)
    p, atoms = frequencies / len(sample), np.linspace(1e-5, y[-1], len(y))
    for number in range(1, 15):
        kernel = poisson.pmf(y[:, None], atoms)
        if number % 2:
            w = best_weights(kernel, p, gamma)
            atoms, w = atoms[w >= 0.001], w[w >= 0.001] / w[w >= 0.001].sum()
            continue
        r = (p / (kernel @ w)) ** gamma
        if number == 10:
            merged = [0.0]
            for atom in sorted([*atoms, *stationary_points(y, r)]):
                merged += [atom] * bool(atom - merged[-1] >= 0.01)
            atoms = np.array(merged)
        else:
            slopes = r @ (kernel * (y[:, None] / np.where(atoms > 0, atoms, 1) - 1))
            atoms = np.clip(atoms + 0.1 * sign * w * slopes * (atoms > 0), 0, y[-1])
    kernel = poisson.pmf(y[:, None], atoms)
    r = (p / (kernel @ w)) ** gamma
    scan = r @ poisson.pmf(y[:, None], np.linspace(0, np.sqrt(y[-1]), 2000) ** 2)
    rule = kernel @ (w * atoms) / (kernel @ w)
    return rule[np.searchsorted(y, sample)], scan.max() / (r @ kernel @ w) - 1


@pytest.mark.parametrize("method", SIGNS)
@pytest.mark.parametrize(("scale", "n"), [(0.3, 50), (0.3, 300), (2, 175), (15, 60)])
def test_the_solver_and_its_gap_are_those_of_the_description(method, scale, n):
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.exponential(scale, (3, n)))
    for corrected, sign in [(False, 1 if method == "npmle" else -1), (True, 1)]:
        rules = Histograms.of(counts).fit(method, corrected, gaps=True)
        for sample, found, gap in zip(counts, rules.estimates(counts), rules.gaps, strict=True):
            estimates, scanned = plain_solver(sample, EXPONENTS[method], sign)
            np.testing.assert_allclose(found, estimates, rtol=1e-3, atol=1e-4)
            assert gap == pytest.approx(scanned, rel=0.01, abs=1e-4)


def test_a_histogram_is_fitted_once_and_a_huge_count_spoils_only_its_sample():
    counts = np.array([[0, 1, 5], [5, 0, 1], [0, 0, 0], [0, 1, 10**9], [160, 165, 170]])
    histograms = Histograms.of(counts)
    found = histograms.fit("npmle").estimates(counts)
    assert len(histograms.shares) == 4 and list(found[0]) == list(found[1][[1, 2, 0]])
    assert list(found[2]) == [0, 0, 0] and np.isnan(found[3]).all()
    assert found[4] == pytest.approx(165, abs=1)


def test_a_prior_that_overshoots_to_zero_estimates_zero():
    counts = np.array([[0] * 49 + [1]])
    rules = Histograms.of(counts).fit("npmle", gaps=True)
    assert not rules.estimates(counts).any() and list(rules.gaps) == [np.inf]


@dataclass(frozen=True, kw_only=True)
class UniformAsPublished(RegretAsPublished):
    def prior(self, cell):
        return Uniform(cell["scale"])


def test_it_has_the_samples_and_the_prior_of_figure_7():
    settings = {"seed": 5, "tol": 1e-9, "replications": 600, "scales": [2], "sizes": [40]}
    cell, numbers = {"scale": 2, "n": 40}, range(507, 508)
    counts = Regret(**settings).sample(cell, numbers)[1].counts[0]
    regret = np.mean((plain_solver(counts, 2, -1)[0] - (counts + 1) * 2 / 3) ** 2)
    assert RegretAsPublished(**settings).run(cell, numbers)["chi2"] == pytest.approx(regret, 1e-3)
    other = UniformAsPublished(**settings)
    counts = other.sample(cell, numbers)[1].counts[0]
    regret = np.mean((plain_solver(counts, 2, -1)[0] - Uniform(2).posterior_mean(counts)) ** 2)
    assert other.run(cell, numbers)["chi2"] == pytest.approx(regret, 1e-3)


def test_samples_on_which_it_breaks_down_are_counted_out(tmp_path):
    study = RegretAsPublished(seed=0, tol=1e-9, replications=12, scales=[1, 45, 900], sizes=[20])
    study.write(path := tmp_path / "replications.npy")
    table = published_regrets(path).query("method == 'npmle'")
    small = [(study.sample(c, range(12))[1].counts.max(axis=1) <= 170).sum() for c in study.cells()]
    assert list(table.replications) == small and small[0] > small[1] > small[2] == 0
    assert list(table.regret.isna()) == [False, False, True]
    shifts = regret_shifts(study, path, 1, 12).query("method == 'npmle'")  # against itself
    assert list(12 - shifts.refused) == small and list(shifts["shift"][:2]) == [0, 0]


def test_the_ascent_is_that_of_the_description():
    theta, w = np.linspace(0, 50, 1000), stream(3, "minimax ascent", {}, 1).random(1000)
    kernel, w = poisson.pmf(np.arange(80), theta[:, None]), w / w.sum()
    for step in range(5001):
        rule = (w * theta) @ kernel / (w @ kernel)
        gradient = theta**2 - 2 * theta * (kernel @ rule) + kernel @ rule**2
        if step < 5000:
            gradient -= w @ gradient
            w = w + 0.001 * gradient / np.linalg.norm(gradient)
            theta, kernel, w = theta[w > 0], kernel[w > 0], w[w > 0] / w[w > 0].sum()
    tally = pd.DataFrame({"past": [0, 20], "future": [1, 30], "players": [3, 1]})
    (found,) = MinimaxAscent(seed=3, minimax_bound=50).table(tally, [1]).itertuples()
    assert (found.objective, found.lowest_atom) == pytest.approx((w @ gradient, theta[0]))
    assert found.mad == pytest.approx((3 * abs(rule[0] - 1) + abs(rule[20] - 30)) / 4)


@pytest.mark.parametrize(("bound", "minimax_risk"), [(3, 0.69269611), (200, 125.88292871)])
def test_the_ascent_nears_the_minimax_risk_at_other_bounds(bound, minimax_risk):
    _, objective = MinimaxAscent(seed=0, minimax_bound=bound).run(0)
    assert objective == pytest.approx(minimax_risk, rel=0.02)
