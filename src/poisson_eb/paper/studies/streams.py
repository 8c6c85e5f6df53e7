"""Random streams that depend on what they are for, never on the order in which they are used."""

import hashlib
import json
from collections.abc import Mapping

import numpy as np

#: The settings that tell one cell of a study from the others, such as {"scale": 0.3, "n": 50}.
Cell = Mapping[str, float]


def stream(seed: int, study: str, cell: Cell, block: int = 0) -> np.random.Generator:
    """Return the generator for one block of replications.

    A cell counts by its values: 2 equals 2.0.
    """
    values = {name: float(value) for name, value in cell.items()}
    key = json.dumps([int(seed), study, values, int(block)], sort_keys=True)
    return np.random.Generator(np.random.PCG64(int(hashlib.sha256(key.encode()).hexdigest(), 16)))
