"""The true priors of simulations, each with its sampler, marginal, Bayes rule and label."""

from poisson_eb.paper.priors.closed_forms import Exponential, Gamma, PoissonMixture, Uniform
from poisson_eb.paper.priors.known import KnownPrior

__all__ = ["Exponential", "Gamma", "KnownPrior", "PoissonMixture", "Uniform"]
