"""The audit's analyses of the hockey data, from the tally and the stored priors.

Two rules are compared by the paired bootstrap over players. It is computed exactly: no resample is
drawn, so it has no seed. Which rule wins a resample depends on one sum, that of each player's
difference in squared or absolute error. Its distribution is an n-fold convolution, which a Fourier
transform gives.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import Prior
from poisson_eb.model.robbins import robbins_rule
from poisson_eb.paper.audit.rules import BORDERLINE_LEVELS, LEVEL
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.hockey.tally import read_tally

_POINTS = 2**15
#: The grid reaches this many standard deviations, and as many of the largest terms, to each side.
_REACH = 6

_MOST_DROPPED = 2


@dataclass(frozen=True)
class Gain:
    """A bootstrap estimate of the rival's error less the method's, with its interval.

    `others` are the intervals at the levels that decide whether a verdict is borderline.
    """

    gain: float
    se: float
    low: float
    high: float
    others: list[Floats]

    def columns(self) -> dict[str, float]:
        return {"gain": self.gain, "se": self.se, "low": self.low, "high": self.high}


def exact_gain(errors: Mapping[str, Floats], players: Integers, measure: str) -> Gain:
    """Return the gain of one rule over another, with its bootstrap interval.

    `errors` has the errors of the "method" and the "rival" in each cell of the tally, and `players`
    the number of players there.

    A difference of mean squares is put on the scale of the RMSE at the method's observed one.
    """
    power = {"rmse": 2, "mad": 1}[measure]
    ours, theirs = (np.abs(errors[key]).astype(float) ** power for key in ("method", "rival"))
    own, other = (np.average(each, weights=players) for each in (ours, theirs))
    differences, chances = resampled_mean(theirs - ours, players)
    gains = np.maximum(own + differences, 0) ** (1 / power) - own ** (1 / power)
    below = np.cumsum(chances) - chances / 2
    (low, high), *others = (
        np.interp([(1 - level) / 2, (1 + level) / 2], below, gains)
        for level in (LEVEL, *BORDERLINE_LEVELS)
    )
    se = math.sqrt(chances @ np.square(gains - chances @ gains))
    return Gain(other ** (1 / power) - own ** (1 / power), se, low, high, others)


def resampled_mean(values: Floats, frequencies: Integers) -> tuple[Floats, Floats]:
    """Return a grid for the mean of a resample, and the probability of each of its points.

    Each value is shared between its two neighbours on a lattice, which keeps the mean.
    """
    n = int(frequencies.sum())
    shares = frequencies / n
    centred = values - (mean := shares @ values)
    reach = _REACH * (math.sqrt(n * shares @ np.square(centred)) + np.abs(centred).max())
    if not reach:
        return np.array([mean]), np.ones(1)
    step = 2 * reach / _POINTS
    lower, part = np.divmod(centred / step, 1)
    places = np.concatenate([lower, lower + 1]).astype(np.int64) % _POINTS
    one = np.bincount(places, np.concatenate([shares * (1 - part), shares * part]), _POINTS)
    chances = np.fft.fftshift(np.fft.irfft(np.fft.rfft(one) ** n)).clip(min=0)
    return mean + step / n * (np.arange(_POINTS) - _POINTS // 2), chances


@dataclass(frozen=True)
class Players:
    """The players of one position, or of all, counted by their past and future goals."""

    position: str
    past: Integers
    future: Integers
    players: Integers
    priors: dict[str, Prior]

    def predictions(self) -> dict[str, NDArray[Any]]:
        """Return the predictions of each method of Table 1, which the paper's claims are about."""
        means = {method: prior.posterior_mean(self.past) for method, prior in self.priors.items()}
        robbins = robbins_rule(self.past, self.players, self.past)
        return {"robbins": robbins, "naive": self.past, **means}

    def errors(self, prediction: NDArray[Any], players: Integers | None = None) -> dict[str, Any]:
        """Return the RMSE and the MAD of a prediction.

        If `players` holds resampled numbers of players, there is one of each for every row of it.
        """
        shares = (self.players if players is None else players) / self.players.sum()
        error = prediction - self.future
        return {
            "rmse": np.sqrt(np.einsum("...i,i", shares, np.square(error))),
            "mad": np.einsum("...i,i", shares, np.abs(error)),
        }

    def gain(self, ours: NDArray[Any], rivals: NDArray[Any], measure: str) -> Gain:
        """Return the gain of our prediction over the rival's, by the paired bootstrap."""
        errors = {"method": ours - self.future, "rival": rivals - self.future}
        return exact_gain(errors, self.players, measure)


def fitted_players(run: Run) -> dict[str, Players]:
    """Return all players, under "all", and those of each position that was fitted."""
    tally = read_tally(run.path("hockey/tally.csv"))
    (minimax,) = run.priors("minimax")
    priors: dict[str, dict[str, Prior]] = {}
    for stored in run.priors("hockey"):
        known = priors.setdefault(stored["label"]["position"], {})
        known |= {
            each["method"]: Prior(each["atoms"], each["weights"]) for each in (minimax, stored)
        }
    found = {}
    for position, fitted in priors.items():
        cells = tally if position == "all" else tally[tally["position"] == position]
        past, future, players = cells[["past", "future", "players"]].to_numpy(np.int64).T
        found[position] = Players(position, past, future, players, fitted)
    return found


def median_rule(everyone: Players) -> pd.DataFrame:
    """Compare the MAD of predictive medians with the naive rule's, as Section 1 asks."""
    fitted = {method: prior for method, prior in everyone.priors.items() if method != "minimax"}
    medians = {m: prior.predictive_quantile(everyone.past, 0.5) for m, prior in fitted.items()}
    return pd.DataFrame(
        {
            "method": method,
            "mad": everyone.errors(medians[method])["mad"],
            "mean_rule_mad": everyone.errors(prior.posterior_mean(everyone.past))["mad"],
            "naive_mad": everyone.errors(everyone.past)["mad"],
            **everyone.gain(medians[method], everyone.past, "mad").columns(),
        }
        for method, prior in fitted.items()
    )


def trimmed_priors(everyone: Players) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Drop the lowest atoms of the least favourable prior, to show how little its risk changes.

    The first table has the risks and hockey errors for each number of atoms dropped, and the second
    has the risk curves.
    """
    exact = everyone.priors["minimax"]
    theta = np.union1d(np.linspace(0, exact.atoms[-1], 201), exact.atoms)
    rows, curves = [], []
    for dropped in range(min(_MOST_DROPPED + 1, len(exact.atoms))):
        weights = exact.weights[dropped:]
        prior = Prior(exact.atoms[dropped:], weights / weights.sum())
        risk = _risk(prior, theta)
        curves.append(pd.DataFrame({"dropped": dropped, "theta": theta, "risk": risk}))
        rows.append(
            {
                "dropped": dropped,
                "dropped_weight": exact.weights[:dropped].sum(),
                "bayes_risk": prior.weights @ _risk(prior, prior.atoms),
                "max_risk": risk.max(),
                "estimate_at_zero": float(prior.posterior_mean(0)),
                **everyone.errors(prior.posterior_mean(everyone.past)),
            }
        )
    return pd.DataFrame(rows), pd.concat(curves, ignore_index=True)


def _risk(prior: Prior, theta: Floats) -> Floats:
    """Return E[(rule(Y) - θ)²] for the prior's Bayes rule."""
    y = np.arange(int(theta.max() + 10 * math.sqrt(theta.max())) + 20)[:, None]
    return np.sum(np.exp(log_poisson(y, theta)) * (prior.posterior_mean(y) - theta) ** 2, axis=0)
