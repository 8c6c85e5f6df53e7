"""The seeded samples that every solver is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import yaml

from poisson_eb import Prior, fit_prior, fit_priors
from poisson_eb.model.inputs import Integers
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.priors import Exponential, Gamma, KnownPrior, Uniform
from poisson_eb.paper.studies.streams import stream

ROOT = Path(__file__).resolve().parents[1]

Histogram = tuple[Integers, Integers]


def histogram(counts: Integers) -> Histogram:
    """The distinct counts and their frequencies."""
    return np.unique(counts, return_counts=True)


def draw(prior: KnownPrior, shape: int | tuple[int, int], seed: int, index: int = 0) -> Integers:
    """Poisson counts whose means come from `prior`."""
    rng = stream(seed, f"benchmark {prior}", {"size": int(np.prod(shape))}, index)
    return rng.poisson(prior.sample(rng, shape))


@dataclass(frozen=True)
class Workload:
    """Samples, and the way that we are asked to fit them. Peers always get histograms."""

    name: str
    samples: Sequence[Integers]
    pilot: int  # how many of them choose a peer's setting
    as_histograms: bool = False

    @cached_property
    def histograms(self) -> list[Histogram]:
        """One for each sample."""
        return [histogram(sample) for sample in self.samples]

    def fit(self, method: str) -> Sequence[object]:
        """Our fits: the call that is timed."""
        if self.as_histograms:
            return [fit_prior(y, method, frequencies=times) for y, times in self.histograms]
        return [fit_prior(sample, method) for sample in self.samples]

    def priors(self, method: str) -> list[Prior]:
        """What `fit` finds."""
        return [fit_prior(y, method, frequencies=times).prior for y, times in self.histograms]


@dataclass(frozen=True)
class Batches(Workload):
    """Samples that go through `fit_priors`, all those of one size in one call."""

    @cached_property
    def batches(self) -> list[Integers]:
        """The samples of each size, one a row."""
        sizes = sorted({len(sample) for sample in self.samples})
        return [np.array([s for s in self.samples if len(s) == size]) for size in sizes]

    def fit(self, method: str) -> Sequence[object]:
        """Our fits: the call that is timed."""
        return [fit_priors(batch, method) for batch in self.batches]


def figure7_cells(seed: int, replications: int) -> list[Integers]:
    """For each scale and size of Figure 7, that many samples."""
    settings = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))["regret"]
    return [
        draw(Exponential(scale), (replications, n), seed)
        for scale in settings["scales"]
        for n in settings["sizes"]
    ]


def workloads(seed: int) -> list[Workload]:
    """The four workloads of docs/performance.md."""
    tally = read_tally(ROOT / "workflow/resources/hockey_tally.csv")
    hockey = np.repeat(tally["past"].to_numpy(np.int64), tally["players"].to_numpy(np.int64))
    # Replication by replication, so that the first few samples cover every cell.
    figure7 = [sample for row in zip(*figure7_cells(seed, 40), strict=True) for sample in row]
    gamma = [draw(Gamma(4, 2), 10**6, seed, index) for index in range(20)]
    uniform = [draw(Uniform(1000), 20_000, seed, index) for index in range(5)]
    return [
        Batches("Figure 7's samples", figure7, 33),
        Workload("hockey", [hockey] * 20, 1),
        Workload("Gamma(4, 2), n = 10⁶", gamma, 20, as_histograms=True),
        Workload("Uniform(0, 1000), n = 20,000", uniform, 1),
    ]
