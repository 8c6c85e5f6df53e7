"""Which fits go to the large solver. That depends on the input alone."""

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.large.rows import Rows

#: With m starting atoms in a row's reach, the compiled solver's step costs Σ m². It is the quicker
#: below this sum, and below this mean of m.
LEAST_WORK, LEAST_REACH = 5e6, 12

#: From a fit of pooled rows it needs few steps, and is the quicker below this mean and sum of m.
POOLED_REACH, POOLED_TABLE = 45, 1e7

#: The large solver's matrix is dense, with about (3 × the starting atoms)² entries.
MAX_ATOMS = 2000

#: No f of the optimum is below the least share, and its table is accurate down to about this.
LEAST_SHARE = 1e-10


def is_binding(upper: float | None, histogram: Floats) -> bool:
    """Whether some row's kernel has its peak above `upper`."""
    return upper is not None and bool((histogram[0] / histogram[1] > upper).any())


def is_large(histogram: Floats, atoms: Floats, upper: float | None) -> bool:
    """Whether the large solver can fit the NPMLE from these atoms, and would be the quicker."""
    count, _, frequency = histogram
    if len(count) * len(atoms) ** 2 < LEAST_WORK or not LEAST_REACH <= len(atoms) <= MAX_ATOMS:
        return False
    if is_binding(upper, histogram):
        return False
    if frequency.min() < LEAST_SHARE * frequency.sum():
        return False
    reached = _atoms_in_reach(histogram, atoms)
    is_banded = reached.max() < len(atoms) / 10
    return bool(reached @ reached >= LEAST_WORK and reached.mean() >= LEAST_REACH and not is_banded)


def is_very_large(histogram: Floats, atoms: Floats) -> bool:
    """For a large fit: whether even the few steps from a fit of pools would take longer."""
    reached = _atoms_in_reach(histogram, atoms)
    return bool(reached.mean() >= POOLED_REACH or reached.sum() >= POOLED_TABLE)


def _atoms_in_reach(histogram: Floats, atoms: Floats) -> Integers:
    return Rows(*histogram).atoms_in_reach(np.sqrt(atoms), 38.0)
