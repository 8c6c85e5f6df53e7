"""From an entry of `compare.priors` to the prior."""

from collections.abc import Mapping
from typing import Any

from poisson_eb.paper.priors.summed import Atoms, Mixture, SummedPrior


def described_prior(entry: Mapping[str, Any]) -> SummedPrior:
    if "atoms" in entry:
        return Atoms(entry["atoms"], entry["weights"])
    if "mixture" in entry:
        return Mixture([described_prior(each) for each in entry["mixture"]], entry["weights"])
    from poisson_eb.paper.priors.from_scipy import scipy_prior

    given = entry.get("parameters", {})
    numbers = {key: float(each) if isinstance(each, str) else each for key, each in given.items()}
    return scipy_prior(entry["scipy"], numbers)
