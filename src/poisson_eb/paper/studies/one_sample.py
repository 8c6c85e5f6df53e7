"""Every estimator on one sample: the panels of Figures 2, 3, 4 and 6.

The samples of Figures 2 and 6 are drawn here, from a known prior. Those of Figures 3 and 4 are the
hockey data.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.prior import Prior
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.priors import Gamma, KnownPrior, PoissonMixture, Uniform
from poisson_eb.paper.samples import HasBayesRule, Samples
from poisson_eb.paper.studies.stored_priors import StoredPrior, stored_fit
from poisson_eb.paper.studies.streams import stream


@dataclass(frozen=True)
class Panel:
    """One panel of a figure: a sample, what is to be estimated, and each method's estimates."""

    label: Mapping[str, Any]
    counts: Integers
    truth: NDArray[Any]
    estimates: dict[str, NDArray[Any]]
    priors: list[StoredPrior]

    def points(self) -> pd.DataFrame:
        """Return each distinct point of each series with its frequency, `truth` first."""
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
        """Compute them through `Prior`, so that a stored prior gives the plotted points exactly."""
        return self.fit(method)[0].prior.posterior_mean(self.counts)


def fit_panel(
    comparison: str,
    label: Mapping[str, Any],
    counts: Integers,
    truth: NDArray[Any],
    tol: float,
    prior: HasBayesRule | None = None,
    minimax: HasBayesRule | None = None,
) -> Panel:
    """Apply every estimator that joins the `comparison` to one sample, and keep their priors."""
    place = ", ".join(f"{key} = {value}" for key, value in label.items())
    samples = _OneSample(counts[None], tol, 1, lambda _: place, prior, minimax)
    found = {name: row for name, (row,) in estimates(compared_in(comparison), samples).items()}
    priors = [stored_fit(fits[0], counts, label) for fits in samples.fits.values()]
    return Panel(label, counts, truth, found, priors)


def all_points(panels: list[Panel]) -> pd.DataFrame:
    """Return the points of several panels."""
    return pd.concat([each.points() for each in panels], ignore_index=True)


def all_priors(panels: list[Panel]) -> list[StoredPrior]:
    """Return the fitted priors of several panels."""
    return [prior for each in panels for prior in each.priors]


def uniform_prior(settings: Mapping[str, Any]) -> KnownPrior:
    """Return the prior of Figure 2, from its section of the config."""
    return Uniform(settings["upper"])


def unbounded_priors(settings: Mapping[str, Any]) -> dict[str, KnownPrior]:
    """Return the priors of Figure 6 by panel, from its section of the config."""
    return {
        "poisson_mixture": PoissonMixture(**settings["poisson_mixture"]),
        "gamma": Gamma(**settings["gamma"]),
    }


def uniform_examples(minimax: Prior, *, seed: int, tol: float, **settings: Any) -> list[Panel]:
    """Fit the panels of Figure 2: an independent sample of each size.

    `minimax` is the least favourable prior on [0, upper].
    """
    prior, panels = uniform_prior(settings), []
    for n in settings["sizes"]:
        rng = stream(seed, "uniform", {"upper": settings["upper"], "n": n})
        counts = rng.poisson(theta := prior.sample(rng, n))
        panels.append(fit_panel("uniform", {"n": n}, counts, theta, tol, prior, minimax))
    return panels


def unbounded_examples(*, seed: int, tol: float, n: int, **settings: Any) -> list[Panel]:
    """Fit the panels of Figure 6: one sample from each prior."""
    panels = []
    for name, prior in unbounded_priors(settings).items():
        rng = stream(seed, name, {"n": n})
        counts = rng.poisson(theta := prior.sample(rng, n))
        panels.append(fit_panel("unbounded", {"prior": name}, counts, theta, tol, prior))
    return panels
