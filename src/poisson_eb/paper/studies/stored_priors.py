"""Priors on disk, each with all that is needed to recheck it: one JSON object a line."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from poisson_eb.io.atomic import atomic_path
from poisson_eb.model.inputs import Integers
from poisson_eb.model.prior import Prior
from poisson_eb.paper.studies.records import FilePath

if TYPE_CHECKING:
    from poisson_eb.solver.minimax import LeastFavorable
    from poisson_eb.solver.result import Fit

FORMAT = 1

StoredPrior = dict[str, Any]


def stored_fit(fit: "Fit", sample: Integers, label: Mapping[str, object]) -> StoredPrior:
    """Return a fitted prior with the histogram of its sample; `label` says which sample that is."""
    assert isinstance(fit.prior, Prior)
    counts, frequencies = np.unique(sample, return_counts=True)
    return {
        "label": dict(label),
        "method": fit.method,
        "upper": fit.upper,
        "tol": fit.tol,
        "gap": fit.gap,
        "atoms": fit.prior.atoms.tolist(),
        "weights": fit.prior.weights.tolist(),
        "counts": counts.tolist(),
        "frequencies": frequencies.tolist(),
    }


def stored_minimax(worst: "LeastFavorable", upper: float) -> StoredPrior:
    """Return the least favourable prior on [0, upper] with its two bounds on the minimax risk."""
    return {
        "label": {},
        "method": "minimax",
        "upper": upper,
        "bayes_risk": worst.bayes_risk,
        "max_risk": worst.max_risk,
        "atoms": worst.prior.atoms.tolist(),
        "weights": worst.prior.weights.tolist(),
    }


def write_priors(priors: Iterable[StoredPrior], path: FilePath) -> None:
    """Write the priors, with floats in the shortest form that reads back exactly."""
    with atomic_path(path) as temporary, temporary.open("w", newline="\n") as file:
        file.writelines(json.dumps({"format": FORMAT, **prior}) + "\n" for prior in priors)


def read_priors(path: FilePath) -> Iterator[StoredPrior]:
    with Path(path).open(encoding="utf-8") as file:
        for number, line in enumerate(file, start=1):
            try:
                prior = json.loads(line)
                newer = prior["format"] > FORMAT
            except (ValueError, KeyError, TypeError):
                raise ValueError(f"{path}: line {number} is not a stored prior") from None
            if newer:
                raise ValueError(f"{path}: prior format {prior['format']} needs a newer poisson-eb")
            yield prior
