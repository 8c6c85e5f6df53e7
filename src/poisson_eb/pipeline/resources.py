"""The memory and time that a job asks a scheduler for, from what it was measured to use.

Each job's log ends with its CPU time and peak memory, which is where the figures come from.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

#: On a cluster, up to two Snakemake processes run beside the job, within its allowance.
WRAPPER_MB = 300
MEMORY_MARGIN = 1.25
#: For older processors and busy nodes.
TIME_MARGIN = 4
#: For a cold file system, and for compiling the solver on a new type of processor.
START_MINUTES = 5

#: What a job that fits needs before any data, if it has to compile the solver.
SOLVER_MB = 300
#: Replications that a study holds in memory at a time: the `block` of its class.
BLOCKS = {"regret": 500, "filtering": 50, "point_mass": 25, "closeness": 25}

Settings = Mapping[str, Any]
Resources = dict[str, Callable[..., int]]


def needs(megabytes: float, seconds: float) -> Resources:
    """A rule's `resources`, with margins. Each new attempt asks for twice as much."""
    memory = math.ceil((megabytes * MEMORY_MARGIN + WRAPPER_MB) / 50) * 50
    minutes = START_MINUTES + math.ceil(seconds * TIME_MARGIN / 60)
    return {
        "mem_mb": lambda wildcards, attempt: memory * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: minutes * 2 ** (attempt - 1),
    }


class Cell(NamedTuple):
    """One replication's data: `columns` samples of `n` counts, which span about `spread` values."""

    n: int
    spread: float
    columns: int = 1

    @property
    def seconds(self) -> float:
        """To draw it and fit all three methods; the solver sees only the distinct counts."""
        return self.columns * (0.2e-6 * self.n + 1.2e-6 * min(self.n, self.spread) ** 1.4)


def _fitting_needs(
    cells: list[Cell], replications: int, block: int, jobs: int = 1, bytes_per_count: int = 36
) -> Resources:
    """One job's share of a study. Memory follows the block, and time the replications."""
    seconds = [cell.seconds for cell in cells]
    share = sum(seconds) * replications / jobs + max(seconds) * min(block, replications)
    counts = block * max(cell.n * cell.columns for cell in cells)
    return needs(SOLVER_MB + bytes_per_count * counts / 2**20, share)


def _exponential_cell(scale: float, n: int) -> Cell:
    return Cell(n, (1 + scale) * math.log(1 + n))


def _bounded_cell(upper: float, n: int, columns: int = 1) -> Cell:
    return Cell(n, 2 + upper + 4 * math.sqrt(upper), columns)


def regret_needs(study: Settings) -> Resources:
    cells = [_exponential_cell(scale, n) for scale in study["scales"] for n in study["sizes"]]
    return _fitting_needs(cells, study["replications"], BLOCKS["regret"], study["jobs"])


def filtering_needs(study: Settings) -> Resources:
    upper = max(study["means"]) + 3 * study["sd"]
    cells = [_bounded_cell(upper, study["rows"], columns) for columns in study["covariates"]]
    return _fitting_needs(cells, study["replications"], BLOCKS["filtering"], study.get("jobs", 1))


def point_mass_needs(study: Settings) -> Resources:
    """It fits twice and stores every prior, which takes about as long as four rounds of fits."""
    cell = Cell(study["n"], 2 + 8 * math.sqrt(study["theta"]))
    return _fitting_needs([cell], 4 * study["replications"], BLOCKS["point_mass"], 1, 60)


def closeness_needs(config: Settings) -> Resources:
    cells = [_bounded_cell(config["uniform"]["upper"], n) for n in config["uniform"]["sizes"]]
    cells += 2 * [_bounded_cell(30, config["unbounded"]["n"])]
    replications = config["audit"]["closeness"]["replications"]
    return _fitting_needs(cells, 4 * replications, BLOCKS["closeness"], 1, 60)


def example_needs(sizes: list[int]) -> Resources:
    """Single samples of these sizes, with every estimator's value at every count."""
    return needs(SOLVER_MB + 850 * sum(sizes) / 2**20, 2 + 12e-6 * sum(sizes))


def streaming_needs(config: Settings, megabytes: float) -> Resources:
    """A job that reads the replications of the large studies in chunks."""
    regret, filtering = config["regret"], config["filtering"]
    records = regret["replications"] * len(regret["scales"]) * len(regret["sizes"])
    records += filtering["replications"] * len(filtering["covariates"])
    return needs(megabytes, 1 + 0.3e-6 * records)
