"""The compare study: the training regret and the intervals of any estimators under any priors.

An estimator's intervals are the central ones of the prior that it fitted, and are judged on the
sample that the prior was fitted to.
"""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product, starmap
from typing import TYPE_CHECKING, Any, ClassVar
from urllib.parse import quote

import numpy as np

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import MAX_COUNT, Floats, Integers
from poisson_eb.paper.estimators import ESTIMATORS, Priors, Rule
from poisson_eb.paper.priors.described import InexactRule, SummedPrior, described_prior
from poisson_eb.paper.runner.user_code import Entry, name_of
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.errors import training_regret
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell, stream
from poisson_eb.paper.studies.user_rule import UserRule

if TYPE_CHECKING:
    from poisson_eb.paper.samples import FittedPrior

#: All but the first two are of 95% intervals. docs/compare.md defines them.
INTERVAL_MEASURES = (
    "coverage_50",
    "coverage_80",
    "coverage_95",
    "coverage_largest",
    "length",
    "coverage_next",
)
_LOWER = np.array([0.25, 0.1, 0.025])


def field(estimator: str, measure: str = "regret") -> str:
    """Return a measure's name in the file of replications, whose header must be ASCII."""
    return f"{quote(estimator)}.{measure}"


def with_intervals(estimators: Sequence[Entry]) -> dict[str, Priors]:
    """Return the estimators that fit a prior, and so have intervals, by name."""
    built_in = (ESTIMATORS[entry] for entry in estimators if isinstance(entry, str))
    return {each.name: each.priors for each in built_in if each.priors}


@dataclass(frozen=True, kw_only=True)
class Compare(Simulation):
    """Gives the same samples to every estimator. A cell's `prior` is an index into `priors`."""

    name = "compare"
    block = 50
    cell_fields: ClassVar = {"prior": int, "n": int}

    priors: Sequence[Mapping[str, Any]]
    estimators: Sequence[Entry]
    sizes: Sequence[int]

    @property
    def measures(self) -> tuple[str, ...]:
        regrets = (field(name_of(entry)) for entry in self.estimators)
        return *regrets, *starmap(
            field, product(with_intervals(self.estimators), INTERVAL_MEASURES)
        )

    def cells(self) -> list[Cell]:
        return [{"prior": place, "n": n} for place in range(len(self.priors)) for n in self.sizes]

    def prior(self, cell: Cell) -> SummedPrior:
        return self._known_priors[int(cell["prior"])]

    def place(self, cell: Cell) -> str:
        return f"prior {self.priors[int(cell['prior'])]['name']!r}, n = {cell['n']}"

    def stream(self, cell: Cell, block: int) -> np.random.Generator:
        """Return a stream that depends on what the prior is, not on its name or its index."""
        definition = json.dumps(_definition(self.priors[int(cell["prior"])]), sort_keys=True)
        return stream(self.seed, f"{self.name} {definition}", {"n": cell["n"]}, block)

    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        theta = self.prior(cell).sample(rng, (self.block, int(cell["n"])))
        draws, means = {"theta": theta}, theta
        if described := self.priors[int(cell["prior"])].get("exposure"):
            exposure = described_prior(described).sample(rng, theta.shape)
            if not exposure.min() > 0:
                raise ValueError(f"{self.place(cell)}: drew an exposure of 0, which is not allowed")
            draws["exposure"], means = exposure, theta * exposure
        if not 0 <= means.min() <= means.max() <= 0.999 * MAX_COUNT:
            raise ValueError(
                f"{self.place(cell)}: drew means from {means.min():.3g} to {means.max():.3g}, "
                f"but counts must stay below {MAX_COUNT:.0e}; the tail is too heavy"
            )
        return draws | {"counts": rng.poisson(means), "later": rng.poisson(means)}

    def measure(self, cell: Cell, draws: Draws, samples: Samples) -> dict[str, Floats]:
        try:
            bayes = self.prior(cell).posterior_mean(samples.counts, exposure=samples.exposure)
        except InexactRule as error:
            raise InexactRule(f"{self.place(cell)}: {error}") from None
        found = {
            field(name): training_regret(rule(samples), bayes) for name, rule in self._rules.items()
        }
        exposure = draws.get("exposure", [None] * len(bayes))
        units = draws["theta"], draws["counts"], draws["later"], exposure
        for name, priors in with_intervals(self.estimators).items():
            columns = np.transpose(list(map(interval_measures, priors(samples), *units)))
            found |= zip((field(name, each) for each in INTERVAL_MEASURES), columns, strict=True)
        return found

    @cached_property
    def _known_priors(self) -> list[SummedPrior]:
        return [described_prior(entry) for entry in self.priors]

    @cached_property
    def _rules(self) -> dict[str, Rule]:
        """Return each estimator's rule. This is the only place where users' files are loaded."""
        return {
            name_of(entry): ESTIMATORS[entry].rule if isinstance(entry, str) else UserRule(entry)
            for entry in self.estimators
        }


def _definition(prior: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in prior.items() if key != "name" and value}
    if "exposure" in given:
        given["exposure"] = _definition(given["exposure"])
    if "mixture" in given:
        given["mixture"] = [_definition(each) for each in given["mixture"]]
    return given


def interval_measures(
    prior: "FittedPrior", theta: Floats, counts: Integers, later: Integers, exposure: Floats | None
) -> list[float]:
    """Return the `INTERVAL_MEASURES` of one sample. `later` has each unit's next count."""
    sizes = np.ones(len(counts)) if exposure is None else exposure
    first, ranks = distinct_rows([counts, sizes])

    def ends(quantile: Callable[..., Floats], lower: Floats) -> Floats:
        """Return the lower and upper ends of the intervals, by level and unit."""
        levels = np.array([lower, 1 - lower])[..., None]
        return quantile(counts[first], levels, exposure=sizes[first])[..., ranks]

    low, high = ends(prior.posterior_quantile, _LOWER)
    covered = (low <= theta) & (theta <= high)
    ranking = np.argsort(counts if exposure is None else exposure, kind="stable")
    largest = ranking[-math.ceil(len(ranking) / 10) :]
    exact = (exact_length(counts[first]) / sizes[first])[ranks]
    least, most = ends(prior.predictive_quantile, _LOWER[-1:])
    return [
        *covered.mean(axis=1),
        covered[-1, largest].mean(),
        (high[-1] - low[-1]).sum() / exact.sum(),
        np.mean((least <= later) & (later <= most)),
    ]


def exact_length(counts: Integers) -> Floats:
    """Return the length of Garwood's 95% interval for a Poisson mean, which uses no other unit."""
    from scipy.special import gammaincinv

    lower = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), _LOWER[-1]), 0)
    return np.asarray(gammaincinv(counts + 1, 1 - _LOWER[-1]) - lower)
