"""Each step of the proof in docs/solver.md, against mpmath and NumPy."""

import math
from itertools import pairwise
from types import SimpleNamespace

import mpmath
import numba
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.interpolate import BPoly

import poisson_eb as eb
from poisson_eb.solver.fit import optimality_gap
from poisson_eb.solver.newton import certificate, driver, workspace
from poisson_eb.solver.newton.certificate import RADIUS, SIXTH_DERIVATIVE, Node
from poisson_eb.solver.newton.workspace import lengths_for


@numba.njit
def cell_bound(left, right, error):
    return certificate.cell_bound(left, right, error)


def remainder(left, right, rows, upper=math.inf):
    """ε on a cell, where each (count, exposure) row is a block that reaches everywhere."""
    slope = max(2 * max(y - e * upper, 0) / math.sqrt(upper) for y, e in rows)
    blocks = SimpleNamespace(
        nearby=range(len(rows)),
        low=[0.0] * len(rows),
        high=[math.inf] * len(rows),
        exposure=[e for _, e in rows],
    )
    problem = SimpleNamespace(slope_at_upper=slope, highest=upper)
    return certificate.remainder(problem, blocks, len(rows), left, right)


def kernel_sum(rows, upper):
    """A D in s whose terms each peak at 1 in [0, √upper], and points near those peaks."""
    peaks = [mpmath.sqrt(min(y / e, upper)) for y, e in rows]

    def d(s):
        return sum(
            (s / peak if y else 1) ** (2 * y) * mpmath.exp(e * (peak**2 - s**2))
            for (y, e), peak in zip(rows, peaks, strict=True)
        )

    near = np.concatenate([float(peak) + np.linspace(-1, 1, 21) for peak in peaks])
    return d, np.unique(near.clip(0, math.sqrt(upper)))


ROWS = [
    ([(0, 1.0)], math.inf),
    ([(1, 1.0)], math.inf),
    ([(10**6, 1.0)], math.inf),
    ([(0, 1.0), (3, 1.0), (7, 1.0)], math.inf),
    ([(0, 0.01), (40, 9.0)], math.inf),
    ([(5, 1.0)], 4.0),
    ([(200, 1.0)], 3.0),
    ([(2, 1.0)], 1e-4),
    ([(1, 1.0), (30, 0.5)], 9.0),
]


def test_the_constant_bounds_the_mean_over_the_circle_but_not_the_maximum():
    growth = mpmath.quad(lambda t: mpmath.exp(2 * (RADIUS * mpmath.sin(t)) ** 2), [0, mpmath.pi])
    assert 720 / RADIUS**6 * growth / mpmath.pi < SIXTH_DERIVATIVE < 1680
    assert round(720 / RADIUS**6 * math.exp(2 * RADIUS**2)) == 4285


@pytest.mark.parametrize(("rows", "upper"), ROWS)
def test_the_remainder_bounds_the_sixth_derivative(rows, upper):
    d, points = kernel_sum(rows, upper)
    height, shares = max(map(d, points)), []
    for left, right in pairwise(points):
        allowed = remainder(left, right, rows, upper) * height * 720 * 20 / (right - left) ** 6
        shares += [abs(mpmath.diff(d, s, 6)) / allowed for s in (left, right)]
    assert max(shares) <= 1
    if len(rows) == 1 and rows[0][0] >= 200:
        assert max(shares) > 0.1  # nor is it much too large


def test_the_remainder_is_zero_out_of_every_rows_reach():
    blocks = SimpleNamespace(nearby=[0], low=[100.0], high=[400.0], exposure=[1.0])
    problem = SimpleNamespace(slope_at_upper=0.0)
    errors = [certificate.remainder(problem, blocks, 1, s, s + 1) for s in (8, 9, 20, 21)]
    assert [error > 0 for error in errors] == [False, True, True, False]


def test_the_cell_bound_is_the_largest_bernstein_coefficient():
    rng = np.random.default_rng(0)
    t, largest = np.linspace(0, 1, 7), set()
    basis = BPoly(np.eye(7)[:, None, :], [0, 1])(t)
    for _ in range(300):
        width, error = 10 ** rng.uniform(-1, 1), rng.exponential(0.3)
        quintic = Polynomial(rng.normal(size=6), domain=[2, 2 + width])
        ends = [Node(s, *(quintic.deriv(n)(s) for n in range(3))) for s in (2.0, 2 + width)]
        coefficients = np.linalg.solve(basis, quintic(2 + width * t)) + error * np.eye(7)[3]
        assert cell_bound(*ends, error) == pytest.approx(coefficients.max(), abs=1e-11)
        largest.add(coefficients.argmax())
    assert largest == set(range(7))


@pytest.mark.parametrize(("rows", "upper"), ROWS)
def test_the_cell_bound_with_its_remainder_lies_above_d(rows, upper):
    d, points = kernel_sum(rows, upper)
    values = np.array([float(d(s)) for s in points])
    for i, j in [(0, len(points) - 1), *((i, i + 8) for i in range(0, len(points) - 8, 3))]:
        ends = [Node(s, *(float(mpmath.diff(d, s, n)) for n in range(3))) for s in points[[i, j]]]
        error = remainder(points[i], points[j], rows, upper) * values.max()
        assert cell_bound(*ends, error) >= values[i : j + 1].max()


def test_a_full_stack_proves_nothing(monkeypatch):
    counts = np.random.default_rng(2).negative_binomial(3, 0.35, 400)
    best = eb.fit_prior(counts).prior
    assert optimality_gap(best, counts, "npmle") <= 1e-9
    monkeypatch.setattr(workspace, "lengths_for", lambda *n: lengths_for(*n)._replace(halvings=1))
    monkeypatch.setattr(driver, "_layout", driver._layout.__wrapped__)
    assert optimality_gap(best, counts, "npmle") == np.inf
    with pytest.warns(eb.ConvergenceWarning, match="gap of inf"):
        assert not eb.fit_prior(counts).converged


def test_a_cell_too_wide_for_the_real_stack_proves_nothing():
    near, far = (eb.Prior([1, atom], [0.5, 0.5]) for atom in (1e20, 1e90))
    assert optimality_gap(near, [1], "npmle") == pytest.approx(1)
    assert optimality_gap(far, [1], "npmle") == np.inf
