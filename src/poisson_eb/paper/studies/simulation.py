"""Replicated experiments, in blocks that any number of jobs can share.

A block is always drawn whole from its own stream and then cut to the replications that are wanted.
So a replication's data depend on the seed, the study, the cell and its number, and on nothing else.
"""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.priors import KnownPrior
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.records import Records, write_records
from poisson_eb.paper.studies.streams import Cell, stream

if TYPE_CHECKING:
    from poisson_eb.solver.result import Fits

logger = logging.getLogger(__name__)

#: The random arrays of some replications, by name, with one replication along the first axis.
Draws = dict[str, NDArray[Any]]

SECONDS_BETWEEN_PROGRESS_LINES = 2


@dataclass(frozen=True, kw_only=True)
class Simulation(ABC):
    """A replicated experiment.

    A subclass gives its cells, what to draw and what to measure. A cell is one combination of
    settings, such as a scale and a sample size.
    """

    #: Keys the random streams.
    name: ClassVar[str]
    #: Replications to a stream. Changing it changes the draws.
    block: ClassVar[int]
    #: The names and types of a cell's settings.
    cell_fields: ClassVar[dict[str, type]]

    seed: int
    tol: float
    replications: int

    @property
    @abstractmethod
    def measures(self) -> tuple[str, ...]:
        """Return the names of what `measure` returns."""

    @abstractmethod
    def cells(self) -> list[Cell]: ...

    @abstractmethod
    def draw(self, cell: Cell, rng: np.random.Generator) -> Draws:
        """Draw one block of replications.

        In the array "counts", the last axis runs over a sample.
        """

    @abstractmethod
    def measure(self, cell: Cell, draws: Draws, samples: Samples) -> dict[str, Floats]:
        """Return each of `measures` for every replication, from that replication alone."""

    def prior(self, cell: Cell) -> KnownPrior | None:
        """Return the true prior, in a study that has its Bayes rule."""
        return None

    def place(self, cell: Cell) -> str:
        """Return the cell's name for an error message."""
        return ", ".join([self.name, *(f"{name} = {value}" for name, value in cell.items())])

    def stream(self, cell: Cell, block: int) -> np.random.Generator:
        return stream(self.seed, self.name, cell, block)

    @property
    def dtype(self) -> np.dtype[np.void]:
        """Return the type of a record: its cell and number, measures, fits and worst gap."""
        measures = dict.fromkeys(self.measures, float)
        fields = {**self.cell_fields, "replication": int, **measures, "fits": int, "gap": float}
        return np.dtype([(name, "<i8" if kind is int else "<f8") for name, kind in fields.items()])

    def blocks(self, part: int = 1, parts: int = 1) -> Iterator[tuple[Cell, range]]:
        """Yield the blocks of job `part` of `parts`, as a cell and the replications' numbers.

        Block 0 of every cell comes first, then block 1.
        """
        cells = self.cells()
        total = len(cells) * math.ceil(self.replications / self.block)
        for index in range(total * (part - 1) // parts, total * part // parts):
            start = index // len(cells) * self.block
            yield (
                cells[index % len(cells)],
                range(start, min(start + self.block, self.replications)),
            )

    def sample(self, cell: Cell, numbers: range, threads: int = 1) -> tuple[Draws, Samples]:
        """Draw the data of consecutive replications within one block."""
        index, first = divmod(numbers.start, self.block)
        whole = self.draw(cell, self.stream(cell, index))
        draws = {name: array[first : first + len(numbers)] for name, array in whole.items()}
        counts = draws["counts"].reshape(-1, draws["counts"].shape[-1])

        def name(row: int) -> str:
            return f"{self.place(cell)}, replication {numbers[row * len(numbers) // len(counts)]}"

        prior, exposure = self.prior(cell), draws.get("exposure")
        return draws, Samples(counts, self.tol, threads, name, prior, exposure=exposure)

    def fit(self, cell: Cell, numbers: range, threads: int = 1) -> tuple[Draws, dict[str, "Fits"]]:
        """Return the data of consecutive replications, with the fits that measuring them takes."""
        draws, samples = self.sample(cell, numbers, threads)
        self.measure(cell, draws, samples)
        return draws, samples.fits

    def run(self, cell: Cell, numbers: range, threads: int = 1) -> Records:
        """Return the records of consecutive replications within one block.

        `range(k, k + 1)` replays replication k.
        """
        draws, samples = self.sample(cell, numbers, threads)
        columns: dict[str, Any] = {**cell, **self.measure(cell, draws, samples)}
        gaps = samples.gaps().reshape(len(numbers), -1)
        worst = gaps.max(axis=1) if gaps.size else 0
        columns |= {"replication": numbers, "fits": gaps.shape[1], "gap": worst}
        records = np.zeros(len(numbers), self.dtype)
        for name, column in columns.items():
            records[name] = column
        return records

    def write(self, path: str, part: int = 1, parts: int = 1, threads: int = 1) -> None:
        """Run a job's share into a file, one block in memory at a time."""
        total = sum(len(numbers) for _, numbers in self.blocks(part, parts))
        results = (self.run(cell, numbers, threads) for cell, numbers in self.blocks(part, parts))
        write_records(path, self.dtype, total, _with_progress(results, total))


def _with_progress(results: Iterator[Records], total: int) -> Iterator[Records]:
    done, logged = 0, time.monotonic()
    for records in results:
        yield records
        done += len(records)
        if done == total or time.monotonic() - logged > SECONDS_BETWEEN_PROGRESS_LINES:
            logger.info("%d of %d replications", done, total)
            logged = time.monotonic()
