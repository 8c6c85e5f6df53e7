"""Figures 3 and 4, Tables 1 and 4: predicting each player's goals from the season before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from poisson_eb.model.prior import Prior
from poisson_eb.paper.estimators import compared_in
from poisson_eb.paper.hockey.tally import length_note
from poisson_eb.paper.studies.errors import prediction_errors
from poisson_eb.paper.studies.one_sample import Panel, fit_panel

POSITIONS = ("center", "winger", "defender")


@dataclass(frozen=True)
class Hockey:
    """The hockey study on one tally. The position "all" stands for every player."""

    tally: pd.DataFrame
    minimax: Prior
    minimax_bound: float
    min_players: int
    tol: float

    def players(self, position: str) -> pd.DataFrame:
        """Return a row for each player of the position."""
        rows = self.tally if position == "all" else self.tally[self.tally["position"] == position]
        return rows.loc[rows.index.repeat(rows["players"])]

    def has_enough(self, position: str) -> bool:
        return position == "all" or len(self.players(position)) >= self.min_players

    def predictions(self) -> dict[str, Panel]:
        """Fit all players together, and then each position that has enough players."""
        return {each: self._predict(each) for each in ("all", *POSITIONS) if self.has_enough(each)}

    def _predict(self, position: str) -> Panel:
        past, future = self.players(position)[["past", "future"]].to_numpy(np.int64).T
        label = {"position": position}
        return fit_panel("hockey", label, past, future, self.tol, minimax=self.minimax)

    def errors(self, predictions: dict[str, Panel]) -> pd.DataFrame:
        """Return the RMSE and MAD by position and method.

        They are empty for a position that was not fitted.
        """
        rows = []
        for position in ("all", *POSITIONS):
            for method in compared_in("hockey"):
                row = {
                    "position": position,
                    "players": len(self.players(position)),
                    "method": method,
                }
                if fitted := predictions.get(position):
                    row |= prediction_errors(fitted.estimates[method], fitted.truth)
                rows.append(row)
        return pd.DataFrame(rows)

    def notes(self) -> pd.DataFrame:
        """Return warnings about the seasons, by topic: past, future, length or players."""
        notes = []
        everyone = self.players("all")
        for season in ("past", "future"):
            if above := int((everyone[season] > self.minimax_bound).sum()):
                notes.append(
                    (
                        season,
                        f"{_players(above)} scored more than the minimax bound of "
                        f"{self.minimax_bound:g} in the {season} season (highest: "
                        f"{everyone[season].max()}); the minimax rule never predicts above it.",
                    )
                )
        if note := length_note(int(everyone["past"].sum()), int(everyone["future"].sum())):
            notes.append(("length", note))
        for position in POSITIONS:
            if not self.has_enough(position):
                found = _players(len(self.players(position)))
                needed = f"hockey.min_players is {self.min_players}"
                notes.append(
                    ("players", f"{position.title()}s are not fitted: {found}, and {needed}.")
                )
        return pd.DataFrame(notes, columns=["topic", "note"])


def _players(count: int) -> str:
    return f"{count} player" + "s" * (count != 1)
