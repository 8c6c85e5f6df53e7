"""Figures 2 and 6: every estimator on single samples from a known prior."""

from collections.abc import Mapping, Sequence
from typing import Any

from poisson_eb.model.prior import Prior
from poisson_eb.paper.priors import Gamma, Oracle, PoissonMixture, Uniform
from poisson_eb.paper.studies.one_sample import Comparison, compare
from poisson_eb.paper.studies.streams import stream


def uniform_examples(
    minimax: Prior, *, seed: int, tol: float, upper: float, sizes: Sequence[int]
) -> list[Comparison]:
    """Figure 2: an independent sample of each size, with the minimax rule for [0, upper]."""
    prior, comparisons = Uniform(upper), []
    for n in sizes:
        rng = stream(seed, "uniform", {"upper": upper, "n": n})
        counts = rng.poisson(theta := prior.sample(rng, n))
        known = {"bayes": prior.posterior_mean(counts), "minimax": minimax.posterior_mean(counts)}
        comparisons.append(compare({"n": n}, counts, theta, known, tol))
    return comparisons


def unbounded_examples(
    *, seed: int, tol: float, n: int, poisson_mixture: Mapping[str, Any], gamma: Mapping[str, Any]
) -> list[Comparison]:
    """Figure 6: a sample from a prior on the integers, and one from a Gamma prior."""
    priors: dict[str, Oracle] = {
        "poisson_mixture": PoissonMixture(**poisson_mixture),
        "gamma": Gamma(**gamma),
    }
    comparisons = []
    for name, prior in priors.items():
        rng = stream(seed, name, {"n": n})
        counts = rng.poisson(theta := prior.sample(rng, n))
        known = {"bayes": prior.posterior_mean(counts)}
        comparisons.append(compare({"prior": name}, counts, theta, known, tol))
    return comparisons
