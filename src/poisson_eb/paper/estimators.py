"""The one list of estimators. Studies, figures, tables, the audit and `verify` all read it.

A new entry in `ESTIMATORS` joins every comparison, unless its `joins` says otherwise. Labels
are in figures/names.py, and colours and markers in figures/style.py, so that changing them refits
nothing. Both have defaults for a new entry.

Two of the rules are from outside the paper, and are defined here: the Gamma prior and monotone ERM.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from poisson_eb.model.inputs import Floats, Integers, as_whole
from poisson_eb.model.prior import Prior
from poisson_eb.model.robbins import robbins
from poisson_eb.model.smooth_prior import SmoothPrior

if TYPE_CHECKING:
    from poisson_eb.paper.samples import FittedPrior, HasBayesRule, Samples

_LEAST_SHAPE = 1e-15
_LEAST_SLOPE = 1e-9  # of the Gamma rule in y; a smaller one is taken for none

#: From samples to estimates of θ, in the shape of the counts.
Rule = Callable[["Samples"], NDArray[Any]]
#: From samples to the prior that is fitted to each.
Priors = Callable[["Samples"], list["FittedPrior"]]

#: The paper's comparisons, named like their sections of the config.
COMPARISONS = (
    "uniform",  # Figure 2
    "hockey",  # Figures 3 and 4, Tables 1 and 4
    "filtering",  # Figure 5, Table 3
    "unbounded",  # Figure 6
    "regret",  # Figure 7
    "point_mass",  # Table 2
)


@dataclass(frozen=True)
class Estimator:
    """A rule, under the name by which configs and result files know it."""

    name: str
    rule: Rule
    #: The paper's comparisons that it is part of. The compare study can take any entry.
    joins: Collection[str] = COMPARISONS
    #: If it is the Bayes rule of a fitted prior. The compare study then measures its intervals.
    priors: Priors | None = None
    #: Whether it reads `Samples.exposure`.
    takes_exposure: bool = False

    def __post_init__(self) -> None:
        if unknown := sorted(set(self.joins) - set(COMPARISONS)):
            raise ValueError(f"{self.name} joins {unknown}, but the comparisons are {COMPARISONS}")


def each_sample(rule: Callable[[Integers], Floats]) -> Rule:
    """Return the rule that applies a function of one sample to every row."""
    return lambda samples: np.array([rule(counts) for counts in samples.counts])


def fitted(method: str) -> Rule:
    """Return the rule that is the posterior mean under the prior fitted by this method."""
    return lambda samples: samples.posterior_means(method)


def fitted_priors(method: str) -> Priors:
    """Return the function that fits a prior to each sample by this method."""
    return lambda samples: samples.priors(method)


def _naive_rule(samples: "Samples") -> NDArray[Any]:
    return samples.counts if samples.exposure is None else samples.counts / samples.exposure


def _bayes_rule(prior: "HasBayesRule | None", counts: Integers) -> Floats:
    """Apply a prior's Bayes rule.

    The result is NaN if the study has no such prior, as for the minimax rule if θ has no bound.
    """
    return np.full(counts.shape, np.nan) if prior is None else prior.posterior_mean(counts)


def gamma_rule(counts: ArrayLike) -> Floats:
    """Apply the Bayes rule of the one Gamma prior under which the counts are most likely.

    Where their variance does not exceed their mean, the likelihood rises with the shape for ever.
    The prior is then the limit, a point mass at the mean.
    """
    y = as_whole(counts, "counts")
    mean = float(y.mean())
    return mean + mean / (mean + _likeliest_shape(y, mean)) * (y - mean)


def gamma_prior(counts: ArrayLike) -> Prior | SmoothPrior:
    """Return the prior whose Bayes rule `gamma_rule` applies."""
    y = as_whole(counts, "counts")
    mean = float(y.mean())
    shape = _likeliest_shape(y, mean)
    return Prior([mean], [1]) if shape == math.inf else SmoothPrior([mean], [1], shape)


def _likeliest_shape(y: Floats, mean: float) -> float:
    """Return the maximum likelihood shape, the only root of the negative binomial's score.

    The maximum likelihood mean is the sample's.
    """
    from scipy.optimize import brentq

    if y.var() <= mean:
        return math.inf
    values, frequencies = np.unique(y, return_counts=True)
    zero_and_values = np.append(0, values)

    def score(log_shape: float) -> float:
        """Return Σ ψ(y + shape) - ψ(shape) - log(1 + mean / shape), with the logs cancelled."""
        shape = math.exp(log_shape)
        ratios = (values + shape) / (mean + shape)
        changes = np.maximum((values - mean) / (mean + shape), -0.5)
        logs = np.where(ratios < 0.5, np.log(ratios), np.log1p(changes))
        rests = _digamma_less_log(zero_and_values + shape)
        return float(frequencies @ (logs + (rests[1:] - rests[0])))

    largest = math.log(mean / _LEAST_SLOPE)
    if score(largest) >= 0:
        return math.inf
    return math.exp(brentq(score, math.log(_LEAST_SHAPE), largest))


def _digamma_less_log(x: Floats) -> Floats:
    """Return ψ(x) - log x, by its series where the difference would lose its digits."""
    from scipy.special import digamma

    square = 1 / (x * x)
    series = -0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))
    return np.where(x > 100, series, digamma(x) - np.log(x))


def erm_rule(counts: ArrayLike) -> Floats:
    """Apply the non-decreasing rule g that minimises Σ g(Y_i)² - 2 Y_i g(Y_i - 1).

    This is the rule of Jana, Polyanskiy, Teh and Wu (arXiv:2307.02070), an isotonic regression of
    Robbins' rule. If y is seen and y - 1 is not, nothing but g(y) holds g(y - 1) down. The two are
    then equal, and the term of y - 1 counts towards y.
    """
    from scipy.optimize import isotonic_regression

    y = as_whole(counts, "counts")
    values, places, frequencies = np.unique(y, return_inverse=True, return_counts=True)
    follows_seen = np.diff(values, prepend=-math.inf) == 1
    totals = np.bincount(np.arange(len(values)) - follows_seen, values * frequencies, len(values))
    rule: Floats = isotonic_regression(totals / frequencies, weights=frequencies).x
    return rule[places].reshape(y.shape)


# fmt: off
#: In the order of the paper's tables.
ESTIMATORS = {each.name: each for each in [
    Estimator("bayes", lambda samples: _bayes_rule(samples.prior, samples.counts),
              joins=["uniform", "unbounded"]),
    Estimator("robbins", each_sample(robbins),
              joins=["uniform", "hockey", "unbounded", "point_mass"]),
    Estimator("minimax", lambda samples: _bayes_rule(samples.minimax, samples.counts),
              joins=["uniform", "hockey"]),
    Estimator("naive", _naive_rule, joins=["hockey", "filtering", "point_mass"],
              takes_exposure=True),
    Estimator("hellinger", fitted("hellinger"), priors=fitted_priors("hellinger")),
    Estimator("npmle", fitted("npmle"), priors=fitted_priors("npmle"), takes_exposure=True),
    Estimator("chi2", fitted("chi2"), priors=fitted_priors("chi2")),
    Estimator("smooth", fitted("smooth"), joins=[], priors=fitted_priors("smooth"),
              takes_exposure=True),
    Estimator("gamma", each_sample(gamma_rule), joins=[],
              priors=lambda samples: list(map(gamma_prior, samples.counts))),
    Estimator("erm", each_sample(erm_rule), joins=[]),
]}
# fmt: on


def compared_in(*comparisons: str) -> tuple[str, ...]:
    """Return the names of the estimators that join any of these comparisons."""
    return tuple(name for name, each in ESTIMATORS.items() if set(each.joins) & set(comparisons))


def estimates(names: Iterable[str], samples: "Samples") -> dict[str, NDArray[Any]]:
    """Apply the named estimators, and require a finite estimate for every count."""
    found = {name: np.asarray(ESTIMATORS[name].rule(samples)) for name in names}
    for name, values in found.items():
        if values.shape != samples.counts.shape:
            raise ValueError(f"{name} gave the shape {values.shape}, not {samples.counts.shape}")
        if not (finite := np.isfinite(values).all(axis=1)).all():
            row = samples.name(int(finite.argmin()))
            raise ValueError(f"{row}: {name} gave an estimate that is not finite")
    return found
