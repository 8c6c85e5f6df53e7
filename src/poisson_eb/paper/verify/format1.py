"""How version 0.1, whose manifest has format 1, made the tables that are now made otherwise.

Its hockey intervals came from resamples drawn by `seed`. It ran none of the authors' procedures, so
its audit.csv has other notes and no columns for them. It marked no claim as borderline, and had no
note on the seasons' lengths.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from poisson_eb.paper.audit.hockey import Gain, Players, fitted_players
from poisson_eb.paper.audit.rules import LEVEL, SIGMAS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.audit.tables import exact_tables
from poisson_eb.paper.studies.streams import stream

_MINIMAX_NOTE = "; ours is the exact minimax rule, the paper's is from a grid (Section 1)"
_OTHER_NOTE = "; cause not established"
_TAIL = (1 - LEVEL) / 2
_RESAMPLES_AT_ONCE = 1000


def audit_tables(run: Run, published: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the audit's tables as version 0.1 made them."""
    players: dict[str, Players] = {
        name: _Resampled(**vars(each), resamples=_resamples(each, run.config))
        for name, each in fitted_players(run).items()
    }
    tables = exact_tables(run, published, players)
    values = tables["audit/audit.csv"]
    differs, minimax = values["verdict"] == "differs", values["method"] == "minimax"
    values.loc[differs & minimax, "note"] += _MINIMAX_NOTE
    values.loc[differs & ~minimax, "note"] += _OTHER_NOTE
    del tables["audit/claims.csv"]["borderline"]
    return tables


def hockey_notes(notes: pd.DataFrame) -> pd.DataFrame:
    return notes[notes["topic"] != "length"]


@dataclass(frozen=True)
class _Resampled(Players):
    resamples: list[NDArray[Any]]

    def gain(self, ours: NDArray[Any], rivals: NDArray[Any], measure: str) -> Gain:
        """Estimate the gain from seeded resamples.

        It was borderline if other resamples might well have given another verdict.
        """

        def gains(players: NDArray[Any]) -> Any:
            return self.errors(rivals, players)[measure] - self.errors(ours, players)[measure]

        resampled = np.concatenate([gains(part) for part in self.resamples])
        noise = SIGMAS * math.sqrt(_TAIL * (1 - _TAIL) / len(resampled))
        (low, high), *others = (
            np.quantile(resampled, [tail, 1 - tail])
            for tail in (_TAIL, _TAIL - noise, _TAIL + noise)
        )
        return Gain(gains(self.players), resampled.std(ddof=1), low, high, others)


def _resamples(cells: Players, config: Mapping[str, Any]) -> list[NDArray[Any]]:
    rng, total = stream(config["seed"], f"bootstrap {cells.position}", {}), cells.players.sum()
    wanted = config["audit"]["resamples"]
    sizes = np.diff([*range(0, wanted, _RESAMPLES_AT_ONCE), wanted])
    return [rng.multinomial(total, cells.players / total, size).astype(np.int32) for size in sizes]
