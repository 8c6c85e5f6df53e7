"""Figures 2 and 6: every estimator on single samples from a known prior."""

from collections.abc import Mapping
from typing import Any

from poisson_eb.model.prior import Prior
from poisson_eb.paper.priors import Gamma, KnownPrior, PoissonMixture, Uniform
from poisson_eb.paper.studies.one_sample import Comparison, compare
from poisson_eb.paper.studies.streams import stream


def uniform_prior(settings: Mapping[str, Any]) -> KnownPrior:
    """Figure 2's, from its section of the config."""
    return Uniform(settings["upper"])


def unbounded_priors(settings: Mapping[str, Any]) -> dict[str, KnownPrior]:
    """Figure 6's, one a panel, from its section of the config."""
    return {
        "poisson_mixture": PoissonMixture(**settings["poisson_mixture"]),
        "gamma": Gamma(**settings["gamma"]),
    }


def uniform_examples(minimax: Prior, *, seed: int, tol: float, **settings: Any) -> list[Comparison]:
    """Figure 2: an independent sample of each size, with the minimax rule for [0, upper]."""
    prior, comparisons = uniform_prior(settings), []
    for n in settings["sizes"]:
        rng = stream(seed, "uniform", {"upper": settings["upper"], "n": n})
        counts = rng.poisson(theta := prior.sample(rng, n))
        comparisons.append(compare("uniform", {"n": n}, counts, theta, tol, prior, minimax))
    return comparisons


def unbounded_examples(*, seed: int, tol: float, n: int, **settings: Any) -> list[Comparison]:
    """Figure 6: one sample from each prior."""
    comparisons = []
    for name, prior in unbounded_priors(settings).items():
        rng = stream(seed, name, {"n": n})
        counts = rng.poisson(theta := prior.sample(rng, n))
        comparisons.append(compare("unbounded", {"prior": name}, counts, theta, tol, prior))
    return comparisons
