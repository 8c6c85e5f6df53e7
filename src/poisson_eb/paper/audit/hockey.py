"""The hockey predictions, rebuilt from the stored priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from poisson_eb.model.inputs import Integers
from poisson_eb.model.prior import Prior
from poisson_eb.model.robbins import robbins_rule
from poisson_eb.paper.audit.bootstrap import Gain, exact_gain
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.hockey.tally import read_tally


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

    def gain(self, ours: NDArray[Any], rivals: NDArray[Any], measure: str) -> Gain:
        """Of one prediction over another, if the players are resampled and each keeps both."""
        errors = {"method": ours - self.future, "rival": rivals - self.future}
        return exact_gain(errors, self.players, measure)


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


def median_rule(everyone: Players) -> pd.DataFrame:
    """Section 1's open question: the MAD of predictive medians, against the naive rule's."""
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
