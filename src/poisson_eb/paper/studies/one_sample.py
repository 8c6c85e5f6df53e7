"""All estimators on one sample, and the points that Figures 2, 3, 4 and 6 plot of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.samples import HasBayesRule, Samples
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
        names = sorted(self.estimates, key=lambda name: name != "robbins")  # the files' order
        series = {"truth": self.truth} | {name: self.estimates[name] for name in names}
        points = pd.concat(
            pd.DataFrame(
                {**self.label, "series": name, "y": self.counts, "value": values}
            ).sort_values(["y", "value"])
            for name, values in series.items()
        )
        return points.value_counts(sort=False).rename("frequency").reset_index()


class _OneSample(Samples):
    def posterior_means(self, method: str) -> Floats:
        """By `Prior`, so that a stored prior gives the plotted points to the last bit."""
        return self.fit(method)[0].prior.posterior_mean(self.counts)


def compare(
    comparison: str,
    label: Mapping[str, Any],
    counts: Integers,
    truth: NDArray[Any],
    tol: float,
    prior: HasBayesRule | None = None,
    minimax: HasBayesRule | None = None,
) -> Comparison:
    """Every estimator that joins the `comparison`, and the priors that they fitted."""
    place = ", ".join(f"{key} = {value}" for key, value in label.items())
    samples = _OneSample(counts[None], tol, 1, lambda _: place, prior, minimax)
    found = {name: row for name, (row,) in estimates(compared_in(comparison), samples).items()}
    priors = [stored_fit(fits[0], counts, label) for fits in samples.fits.values()]
    return Comparison(label, counts, truth, found, priors)


def all_points(comparisons: list[Comparison]) -> pd.DataFrame:
    """The points of several panels."""
    return pd.concat([each.points() for each in comparisons], ignore_index=True)


def all_priors(comparisons: list[Comparison]) -> list[StoredPrior]:
    return [prior for each in comparisons for prior in each.priors]
