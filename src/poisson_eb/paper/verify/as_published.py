"""The results of the authors' procedures: Figure 7 as published, and the evidence around it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.studies.as_published import RegretAsPublished, published_regrets
from poisson_eb.paper.studies.minimax_ascent import MinimaxAscent
from poisson_eb.paper.studies.solver_shifts import regret_shifts, table_shifts
from poisson_eb.paper.verify.checks import Check, require, table_check
from poisson_eb.paper.verify.replay import replay, study_of

_RECORDS = "simulations/regret_as_published/replications.npy"
_ASCENTS = "audit/minimax_ascent.csv"
#: On another machine, the weights of a round may settle elsewhere within their tolerance.
_RTOL, _ATOL = 1e-4, 1e-6


def as_published_checks(run: Run, replays: int, rng: np.random.Generator) -> Iterator[Check]:
    def replayed() -> None:
        study = RegretAsPublished(**vars(study_of(run, "regret")))
        replay(run, study, run.path(_RECORDS), replays, rng)

    figure = "figures/figure7_as_published.csv"
    yield table_check(run, figure, lambda: published_regrets(run.path(_RECORDS)), _RECORDS)
    yield Check(_RECORDS, replayed)
    for name, table in {"regret": _regret_shifts, "tables": _table_shifts}.items():
        file = f"audit/solver2021_{name}.csv"
        yield table_check(run, file, partial(table, run), "new fits", _RTOL, _ATOL)
    yield Check(_ASCENTS, partial(_replay_ascents, run, replays, rng))


def _regret_shifts(run: Run) -> pd.DataFrame:
    subsample = run.config["audit"]["solver_2021"]
    exact = study_of(run, "regret"), run.replications("regret")
    return regret_shifts(*exact, subsample["sizes"], subsample["replications"])


def _table_shifts(run: Run) -> pd.DataFrame:
    return table_shifts(
        (read_tally(run.path("hockey/tally.csv")), run.table("tables/table1.csv")),
        (study_of(run, "point_mass"), run.replications("point_mass")),
        (study_of(run, "filtering"), run.replications("filtering")),
        run.config["audit"]["solver_2021"]["table_replications"],
    )


def _replay_ascents(run: Run, replays: int, rng: np.random.Generator) -> None:
    stored, starts = run.table(_ASCENTS), run.config["audit"]["minimax_ascent"]["starts"]
    require(list(stored["start"]) == list(range(starts)), "its starts are not the config's")
    chosen = np.sort(rng.choice(starts, min(replays, starts), replace=False))
    bound = run.config["hockey"]["minimax_bound"]
    ascent = MinimaxAscent(seed=run.config["seed"], minimax_bound=bound)
    for _, fresh in ascent.table(read_tally(run.path("hockey/tally.csv")), chosen).iterrows():
        start = int(fresh["start"])
        for key, value in fresh.items():
            found = stored[key][start]
            fault = f"start {start} has {key} = {found}; replayed, it is {value}"
            require(np.isclose(found, value, _RTOL, _ATOL), fault)
