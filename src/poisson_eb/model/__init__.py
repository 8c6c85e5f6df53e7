"""Priors, Poisson mixtures and the estimators that need no solver. No input or output."""
