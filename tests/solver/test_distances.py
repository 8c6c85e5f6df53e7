"""A new distance is one entry in `EXPONENTS`, unless its gap would prove nothing."""

import numpy as np
import pytest
from support import independent

import poisson_eb as eb
from poisson_eb.solver.algorithm1 import descend
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.fit import optimality_gap

COUNTS = [0, 1, 1, 4, 9]
ENTRIES = {
    "fit_prior": lambda: eb.fit_prior(COUNTS, "new"),
    "fit_priors": lambda: eb.fit_priors([COUNTS] * 4, "new", threads=2),
    "optimality_gap": lambda: optimality_gap(eb.Prior([3], [1]), COUNTS, "new"),
    "algorithm 1": lambda: eb.fit_prior(COUNTS, "new", solver="paper"),
    "its descent": lambda: descend(np.eye(2), np.full(2, 0.5), EXPONENTS["new"], np.full(2, 0.5)),
    "joint, one column": lambda: eb.fit_joint_prior(np.c_[COUNTS], "new"),
    "joint": lambda: eb.fit_joint_prior(np.c_[COUNTS, COUNTS], "new"),
}


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("exponent", [-1.0, 0.0, np.nan])
def test_an_exponent_without_a_convex_loss_is_refused(monkeypatch, entry, exponent):
    monkeypatch.setitem(EXPONENTS, "new", exponent)
    with pytest.raises(ValueError, match=f"positive and finite, not {exponent}"):
        ENTRIES[entry]()


@pytest.mark.parametrize("solver", ["newton", "plain"])
@pytest.mark.parametrize("exponent", [0.3, 1.5, 3.0])
@pytest.mark.parametrize("upper", [None, 12.0])
def test_any_positive_exponent_is_fitted_and_proved(monkeypatch, solver, exponent, upper):
    monkeypatch.setitem(EXPONENTS, "new", exponent)
    monkeypatch.setitem(independent.EXPONENT, "new", exponent)
    counts = np.random.default_rng(0).negative_binomial(2, 0.25, 300)
    fit = eb.fit_prior(counts, "new", solver=solver, upper=upper)
    assert independent.gap(fit.prior, counts, "new", upper=upper) - 1e-11 <= fit.gap <= 1e-9


def test_the_descent_of_algorithm_1_takes_any_exponent():
    kernel, shares = np.diag([1.0, 0.125]), np.array([0.5, 0.5])
    weights = descend(kernel, shares, 3.0, shares)  # proportional to shares × kernel^(1/3 - 1)
    np.testing.assert_allclose(weights, [0.2, 0.8], rtol=1e-5)
