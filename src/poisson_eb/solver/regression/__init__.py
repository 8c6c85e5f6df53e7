"""Rates with covariates: θ = exp(x′β) u, with a smooth prior for u. See docs/covariates.md."""

from poisson_eb.solver.regression.fit import Regression, fit_regression

__all__ = ["Regression", "fit_regression"]
