"""All estimators on one sample, and the points that Figures 2, 3, 4 and 6 plot of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from poisson_eb.model.inputs import Integers
from poisson_eb.model.robbins import robbins
from poisson_eb.paper.studies.fitting import fit_all
from poisson_eb.paper.studies.stored_priors import StoredPrior, stored_fit


@dataclass(frozen=True)
class Comparison:
    """One sample, what is to be estimated, and each method's estimate for each observation."""

    label: Mapping[str, Any]
    counts: Integers
    truth: NDArray[Any]
    estimates: dict[str, NDArray[Any]]
    priors: list[StoredPrior]

    def points(self) -> pd.DataFrame:
        """The label, series, y, value and frequency of each distinct point, `truth` first."""
        series = {"truth": self.truth, **self.estimates}
        points = pd.concat(
            pd.DataFrame(
                {**self.label, "series": name, "y": self.counts, "value": values}
            ).sort_values(["y", "value"])
            for name, values in series.items()
        )
        return points.value_counts(sort=False).rename("frequency").reset_index()


def compare(
    label: Mapping[str, Any],
    counts: Integers,
    truth: NDArray[Any],
    known: Mapping[str, NDArray[Any]],
    tol: float,
) -> Comparison:
    """Add Robbins and the three fits to the `known` estimates, which need no fit."""
    name = ", ".join(f"{key} = {value}" for key, value in label.items())
    fits = [each[0] for each in fit_all(counts[None], tol, 1, lambda _: name).values()]
    estimates = {"robbins": robbins(counts), **known}
    estimates |= {fit.method: fit.prior.posterior_mean(counts) for fit in fits}
    priors = [stored_fit(fit, counts, label) for fit in fits]
    return Comparison(label, counts, truth, estimates, priors)


def all_points(comparisons: list[Comparison]) -> pd.DataFrame:
    """The points of several panels."""
    return pd.concat([each.points() for each in comparisons], ignore_index=True)


def all_priors(comparisons: list[Comparison]) -> list[StoredPrior]:
    return [prior for each in comparisons for prior in each.priors]
