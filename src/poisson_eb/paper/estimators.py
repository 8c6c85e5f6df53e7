"""The one list of estimators. Studies, figures, tables, the audit and `verify` all read it.

A new entry in `ESTIMATORS` joins every comparison, unless its `joins` says otherwise. Labels
are in figures/names.py, and colours and markers in figures/style.py, so that changing them refits
nothing. Both have defaults for a new entry.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.robbins import robbins
from poisson_eb.paper.rivals import erm_rule, gamma_prior, gamma_rule

if TYPE_CHECKING:  # a figure that reads the list does not depend on the solver
    from poisson_eb.paper.samples import FittedPrior, HasBayesRule, Samples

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
    """The rule that applies a function of one sample to every row."""
    return lambda samples: np.array([rule(counts) for counts in samples.counts])


def fitted(method: str) -> Rule:
    """The posterior mean under the prior that `fit_prior` fits by this method."""
    return lambda samples: samples.posterior_means(method)


def fitted_priors(method: str) -> Priors:
    return lambda samples: samples.priors(method)


def _naive_rule(samples: "Samples") -> NDArray[Any]:
    return samples.counts if samples.exposure is None else samples.counts / samples.exposure


def _bayes_rule(prior: "HasBayesRule | None", counts: Integers) -> Floats:
    """NaN where the study has no such prior, as for the minimax rule if θ has no bound."""
    return np.full(counts.shape, np.nan) if prior is None else prior.posterior_mean(counts)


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
    """The names of the estimators that join any of these comparisons."""
    return tuple(name for name, each in ESTIMATORS.items() if set(each.joins) & set(comparisons))


def estimates(names: Iterable[str], samples: "Samples") -> dict[str, NDArray[Any]]:
    """What each of these estimators makes of the samples: a finite number for every count."""
    found = {name: np.asarray(ESTIMATORS[name].rule(samples)) for name in names}
    for name, values in found.items():
        if values.shape != samples.counts.shape:
            raise ValueError(f"{name} gave the shape {values.shape}, not {samples.counts.shape}")
        if not (finite := np.isfinite(values).all(axis=1)).all():
            row = samples.name(int(finite.argmin()))
            raise ValueError(f"{row}: {name} gave an estimate that is not finite")
    return found
