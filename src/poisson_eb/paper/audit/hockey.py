"""The hockey predictions, rebuilt from the stored priors, and their paired bootstrap."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.prior import Prior
from poisson_eb.model.robbins import robbins_rule
from poisson_eb.paper.audit.rules import LEVEL, SIGMAS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.studies.streams import stream

_RESAMPLES_AT_ONCE = 1000
_TAIL = (1 - LEVEL) / 2


@dataclass(frozen=True)
class Players:
    """The players of one position, or `all`, as the cells of the tally."""

    position: str
    past: Integers
    future: Integers
    players: Integers
    priors: dict[str, Prior]

    def predictions(self) -> dict[str, NDArray[Any]]:
        """The methods of the paper's Table 1, which its claims are about."""
        means = {method: prior.posterior_mean(self.past) for method, prior in self.priors.items()}
        robbins = robbins_rule(self.past, self.players, self.past)
        return {"robbins": robbins, "naive": self.past, **means}

    def errors(self, prediction: NDArray[Any], players: Integers | None = None) -> dict[str, Any]:
        """RMSE and MAD; one for each row of `players`, if other numbers of players are given."""
        shares = (self.players if players is None else players) / self.players.sum()
        error = prediction - self.future
        return {
            "rmse": np.sqrt(np.einsum("...i,i", shares, np.square(error))),
            "mad": np.einsum("...i,i", shares, np.abs(error)),
        }

    def bootstrap(self, predictions: Mapping[str, NDArray[Any]], run: Run) -> "Bootstrap":
        """Resample the players, the same for every method, and keep each one's prediction."""
        rng = stream(run.config["seed"], f"bootstrap {self.position}", {})
        total, resamples = self.players.sum(), run.config["audit"]["resamples"]
        parts: dict[tuple[str, str], list[Floats]] = {}
        for start in range(0, resamples, _RESAMPLES_AT_ONCE):
            size = min(_RESAMPLES_AT_ONCE, resamples - start)
            players = rng.multinomial(total, self.players / total, size)
            for name, prediction in predictions.items():
                for measure, values in self.errors(prediction, players).items():
                    parts.setdefault((name, measure), []).append(values)
        observed = {name: self.errors(prediction) for name, prediction in predictions.items()}
        return Bootstrap(observed, {key: np.concatenate(part) for key, part in parts.items()})


@dataclass(frozen=True)
class Bootstrap:
    observed: dict[str, dict[str, float]]
    resampled: dict[tuple[str, str], Floats]

    def gain(self, method: str, rival: str, measure: str) -> dict[str, float]:
        """The rival's error less the method's, with its percentile interval."""
        gains = self._gains(method, rival, measure)
        low, high = np.quantile(gains, [_TAIL, 1 - _TAIL])
        gain = self.observed[rival][measure] - self.observed[method][measure]
        return {"gain": gain, "se": gains.std(ddof=1), "low": low, "high": high}

    def other_intervals(self, method: str, rival: str, measure: str) -> list[Floats]:
        """The widest and the narrowest interval that other resamples might well have given."""
        gains = self._gains(method, rival, measure)
        noise = SIGMAS * math.sqrt(_TAIL * (1 - _TAIL) / len(gains))
        return [np.quantile(gains, [tail, 1 - tail]) for tail in (_TAIL - noise, _TAIL + noise)]

    def _gains(self, method: str, rival: str, measure: str) -> Floats:
        return self.resampled[rival, measure] - self.resampled[method, measure]


def fitted_players(run: Run) -> dict[str, Players]:
    """`all`, and each position that was fitted."""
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


def median_rule(run: Run, everyone: Players) -> pd.DataFrame:
    """Section 1's open question: the MAD of predictive medians, against the naive rule's."""
    fitted = {method: prior for method, prior in everyone.priors.items() if method != "minimax"}
    medians = {m: prior.predictive_quantile(everyone.past, 0.5) for m, prior in fitted.items()}
    bootstrap = everyone.bootstrap({"naive": everyone.past, **medians}, run)
    return pd.DataFrame(
        {
            "method": method,
            "mad": bootstrap.observed[method]["mad"],
            "mean_rule_mad": everyone.errors(prior.posterior_mean(everyone.past))["mad"],
            "naive_mad": bootstrap.observed["naive"]["mad"],
            **bootstrap.gain(method, "naive", "mad"),
        }
        for method, prior in fitted.items()
    )
