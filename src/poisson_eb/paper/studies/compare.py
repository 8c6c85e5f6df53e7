"""The compare study: the training regret and the intervals of any estimators under any priors."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product, starmap
from typing import Any, ClassVar
from urllib.parse import quote

import numpy as np

from poisson_eb.model.inputs import MAX_COUNT, Floats
from poisson_eb.paper.estimators import ESTIMATORS, Priors, Rule
from poisson_eb.paper.priors.described import described_prior
from poisson_eb.paper.priors.summed import InexactRule, SummedPrior
from poisson_eb.paper.runner.user_code import Entry, name_of
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.errors import training_regret
from poisson_eb.paper.studies.intervals import INTERVAL_MEASURES, interval_measures
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.streams import Cell, stream
from poisson_eb.paper.studies.user_rule import UserRule


def field(estimator: str, measure: str = "regret") -> str:
    """A measure's name in the file of replications, whose header is ASCII."""
    return f"{quote(estimator)}.{measure}"


def with_intervals(estimators: Sequence[Entry]) -> dict[str, Priors]:
    """Those that fit a prior, by name."""
    built_in = (ESTIMATORS[entry] for entry in estimators if isinstance(entry, str))
    return {each.name: each.priors for each in built_in if each.priors}


@dataclass(frozen=True, kw_only=True)
class Compare(Simulation):
    """All estimators see the same samples. A cell's `prior` is a place in `priors`."""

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
        """Keyed by what the prior is, not by its name or its place in the list."""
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
        """The only place where users' files are run."""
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
