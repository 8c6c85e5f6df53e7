"""Section 6's regret in two dimensions: the joint fit, column-wise fits and Robbins' rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.robbins import multivariate_robbins
from poisson_eb.paper.priors import Gamma
from poisson_eb.paper.samples import MissedTolerance
from poisson_eb.paper.studies.streams import stream
from poisson_eb.solver.fit import fit_prior
from poisson_eb.solver.joint import fit_joint_prior

_TAIL = 1e-14  # the probability of a count beyond the sums


@dataclass(frozen=True)
class SharedGamma:
    """Two Gamma(shape, scale) means, each the sum of a part that they share and one of its own.

    The shared part has `correlation` times the shape, so that is the correlation of the means.
    """

    shape: float
    scale: float
    correlation: float

    def __post_init__(self) -> None:
        if not 0 <= self.correlation <= 1:
            raise ValueError(f"correlation must be from 0 to 1, not {self.correlation}")

    @property
    def marginal(self) -> Gamma:
        """Return the prior of either mean alone."""
        return Gamma(self.shape, self.scale)

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        shared = rng.gamma(self.shape * self.correlation, self.scale, (n, 1))
        return shared + rng.gamma(self.shape * (1 - self.correlation), self.scale, (n, 2))

    def pmf(self, size: int) -> Floats:
        """Return the joint probabilities of the counts on {0, ..., size - 1}².

        They are those of the shared part's counts, convolved with those of each own part.
        """
        from scipy.linalg import toeplitz
        from scipy.special import gammaln

        first, second = np.indices((size, size))
        total = first + second
        log_splits = gammaln(total + 1) - gammaln(first + 1) - gammaln(second + 1)
        shared = _count_pmf(self.shape * self.correlation, 2 * self.scale, total)
        shared *= np.exp(log_splits - total * np.log(2))
        own = _count_pmf(self.shape * (1 - self.correlation), self.scale, np.arange(size))
        adding_own = np.tril(toeplitz(own))
        return adding_own @ shared @ adding_own.T


@dataclass(frozen=True)
class FreshObservation:
    """Every pair of counts that matters, with its probability and its Bayes estimate."""

    counts: Integers
    probabilities: Floats
    bayes: Floats

    def regret(self, estimates: Floats) -> float:
        return float(self.probabilities @ np.sum((estimates - self.bayes) ** 2, axis=1))


def fresh_observation(prior: SharedGamma) -> FreshObservation:
    """List the pairs of counts that a new observation can take, but for a negligible tail."""
    from scipy.special import betainc

    size = 8
    while betainc(size, prior.shape, prior.scale / (1 + prior.scale)) > _TAIL:
        size += 8
    pmf = prior.pmf(size + 1)
    counts = np.argwhere(pmf[:-1, :-1] > 0)
    first, second = counts.T
    above = np.column_stack([pmf[first + 1, second], pmf[first, second + 1]])
    here = pmf[first, second]
    return FreshObservation(counts, here, (counts + 1) * above / here[:, None])


def joint_regret(
    seed: int,
    *,
    sizes: Sequence[int] = (100, 1000, 10_000),
    correlations: Sequence[float] = (0.0, 0.9),
    replications: int = 10,
    shape: float = 2.0,
    scale: float = 1.5,
    method: str = "npmle",
    tol: float = 1e-9,
) -> pd.DataFrame:
    """Return the mean regret of each estimator, for each correlation and sample size.

    Columns: correlation, n, estimator (joint, columns, robbins), method, regret, se; excess and
    excess_se, the paired difference from the joint fit; floor, the regret of the column-wise rule
    that knows the true marginals; worst_gap; replications.
    """
    if replications < 2:
        raise ValueError(f"a standard error needs at least 2 replications, not {replications}")
    rows = []
    for correlation, n in product(correlations, sizes):
        prior = SharedGamma(shape, scale, correlation)
        fresh = fresh_observation(prior)
        cell = {"correlation": correlation, "n": n, "shape": shape, "scale": scale}
        results = []
        for number in range(replications):
            rng = stream(seed, "joint_regret", cell, number)
            name = f"joint regret, correlation {correlation}, n = {n}, replication {number}"
            results.append(_replicate(rng.poisson(prior.sample(rng, n)), fresh, method, tol, name))
        regrets, gaps = (pd.DataFrame(part) for part in zip(*results, strict=True))
        rows += [
            {
                "correlation": correlation,
                "n": n,
                "estimator": estimator,
                "method": "robbins" if estimator == "robbins" else method,
                "regret": values.mean(),
                "se": values.sem(),
                "excess": (values - regrets["joint"]).mean(),
                "excess_se": (values - regrets["joint"]).sem(),
                "floor": fresh.regret(prior.marginal.posterior_mean(fresh.counts)),
                "worst_gap": gaps.max().get(str(estimator), np.nan),
                "replications": replications,
            }
            for estimator, values in regrets.items()
        ]
    return pd.DataFrame(rows)


def _replicate(
    sample: Integers, fresh: FreshObservation, method: str, tol: float, name: str
) -> tuple[dict[str, float], dict[str, float]]:
    """Return each estimator's regret after this sample, and the gaps of the fits."""
    joint = fit_joint_prior(sample, method, tol=tol)
    if not joint.proved:
        raise MissedTolerance(f"{name}: the gap of the joint fit could not be proved")
    columns = [fit_prior(column, method, tol=tol) for column in sample.T]
    gaps = {"joint": joint.gap, "columns": max(fit.gap for fit in columns)}
    for estimator, gap in gaps.items():
        if not gap <= tol:
            raise MissedTolerance(f"{name}: the {estimator} fit has a gap of {gap:.3g}")
    pairs = zip(columns, fresh.counts.T, strict=True)
    estimates = {
        "joint": joint.prior.posterior_mean(fresh.counts),
        "columns": np.column_stack([fit.prior.posterior_mean(y) for fit, y in pairs]),
        "robbins": multivariate_robbins(sample, fresh.counts),
    }
    return {estimator: fresh.regret(values) for estimator, values in estimates.items()}, gaps


def _count_pmf(shape: float, scale: float, y: np.ndarray) -> Floats:
    """Return the marginal under a Gamma prior. A shape of zero means a point mass at zero."""
    return Gamma(shape, scale).pmf(y) if shape > 0 else (y == 0).astype(np.float64)
