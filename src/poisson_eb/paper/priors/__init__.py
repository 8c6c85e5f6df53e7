"""The true priors of simulations, each with its sampler, marginal, Bayes rule and label."""

from poisson_eb.paper.priors.known import Exponential, Gamma, KnownPrior, PoissonMixture, Uniform

__all__ = ["Exponential", "Gamma", "KnownPrior", "PoissonMixture", "Uniform"]
