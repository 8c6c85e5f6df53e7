"""Recompute the audit's verdicts, and replay the solvers that it compares with the exact fit.

The registry names these functions as a study's `checks`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.audit.tables import AUDIT_TABLES, EXACT_TABLES, audit_tables
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.studies.algorithm1 import on_hockey, on_regret
from poisson_eb.paper.studies.minimax_ascent import MinimaxAscent
from poisson_eb.paper.studies.solver_shifts import regret_shifts, table_shifts
from poisson_eb.paper.verify import format1
from poisson_eb.paper.verify.checks import (
    Check,
    NotRecomputed,
    Verification,
    require,
    require_same,
    table_check,
)
from poisson_eb.paper.verify.replay import RTOL, simulation_of, widest_tolerance

#: These solvers stop short of the optimum, so on another machine they may end slightly elsewhere.
_RTOL, _ATOL = 1e-4, 1e-6
#: Algorithm 1's errors on the hockey data agree to this share under any rounding.
_ROUGHLY = 0.01
_ERRORS = ["method", "solver", "log_likelihood", "rmse", "mad"]


def audit_checks(given: Verification) -> Iterator[Check]:
    """Check every verdict against the results and the published values."""
    run, old = given.run, given.manifest["format"] == 1
    names, tables = (EXACT_TABLES, format1.audit_tables) if old else (AUDIT_TABLES, audit_tables)

    @cache
    def fresh() -> dict[str, pd.DataFrame]:
        return tables(run, read_published(run.path("audit/published.csv")))

    for name in names:
        recompute = partial(lambda name: fresh()[name], name)
        yield table_check(run, name, recompute, "the other results", rtol=1e-9, atol=1e-12)


def algorithm1_checks(given: Verification) -> Iterator[Check]:
    """Run Algorithm 1 again, on the hockey data and on a sample of the cells of Figure 7.

    Algorithm 1 amplifies rounding errors: another processor ends with other atoms and gaps. If it
    gives one of the stored gaps on the hockey data to the last digits, the arithmetic here is the
    run's, and both tables must come out again. If not, only their stable columns must.
    """
    run, rtol = given.run, widest_tolerance(given.run)
    hockey_file, regret_file = "audit/algorithm1_hockey.csv", "audit/algorithm1_regret.csv"
    tol = run.config["solver"]["tol"]

    @cache
    def fresh_hockey() -> pd.DataFrame:
        return on_hockey(read_tally(run.path("hockey/tally.csv")), tol)

    def require_same_arithmetic() -> None:
        both = (run.table(hockey_file), fresh_hockey())
        stored, fresh = (each.query("solver == 'paper' and gap > 0")["gap"] for each in both)
        if not np.isclose(stored.to_numpy()[:, None], fresh.to_numpy(), 1e-12, 0).any():
            raise NotRecomputed(
                "Algorithm 1 amplifies rounding, which differs here from the run's; "
                "the exact fits beside it replay"
            )

    def hockey() -> None:
        stored, fresh = run.table(hockey_file), fresh_hockey()
        require_same(stored[_ERRORS], fresh[_ERRORS], "new fits", _ROUGHLY)
        # The exact solver's steps, and so its last gap, may differ by version and machine.
        exact = stored["solver"] == "newton"
        require(stored.loc[exact, "gap"].le(tol).all(), "has an exact fit above the tolerance")
        require_same(stored.loc[exact, _ERRORS], fresh.loc[exact, _ERRORS], "new fits", rtol)
        require_same_arithmetic()
        require_same(stored[~exact], fresh[~exact], "new fits", RTOL)

    def regret() -> None:
        subsample, study = run.config["audit"]["algorithm1"], simulation_of(run, "regret")
        cells = [(cell["scale"], cell["n"]) for cell in study.some_cells(subsample["sizes"])]
        by_cell = dict(list(run.table(regret_file).groupby(["scale", "n"])))
        require(by_cell.keys() == set(cells), "its cells are not the config's")
        chosen = [cells[place] for place in given.choose(len(cells), subsample["replications"])]
        stored = pd.concat(by_cell[cell] for cell in chosen)
        fresh = pd.concat(
            on_regret(replace(study, scales=[scale], sizes=[n]), 1, subsample["replications"])
            for scale, n in chosen
        )
        whole = (stored["refused"].to_numpy() == 0) & (fresh["refused"].to_numpy() == 0)
        stable = ["method", "samples", "exact"]
        require_same(stored.loc[whole, stable], fresh.loc[whole, stable], "new fits", rtol)
        require_same_arithmetic()
        # A shift is a difference from the exact regret, and so is only as precise as that.
        require_same(stored, fresh, "new fits", rtol, rtol * np.nan_to_num(fresh["exact"].min()))

    yield Check(hockey_file, hockey)
    yield Check(regret_file, regret)


def solver_2021_checks(given: Verification) -> Iterator[Check]:
    """Run the authors' solver again on the samples on which it is compared with the exact fit."""
    for name, table in {"regret": _regret_shifts, "tables": _table_shifts}.items():
        file = f"audit/solver2021_{name}.csv"
        yield table_check(given.run, file, partial(table, given.run), "new fits", _RTOL, _ATOL)


def ascent_checks(given: Verification) -> Iterator[Check]:
    """Run the gradient ascent again from a sample of its starts."""
    run, name = given.run, "audit/minimax_ascent.csv"

    def test() -> None:
        stored, starts = run.table(name), run.config["audit"]["minimax_ascent"]["starts"]
        require(list(stored["start"]) == list(range(starts)), "its starts are not the config's")
        chosen, bound = given.choose(starts), run.config["hockey"]["minimax_bound"]
        ascent = MinimaxAscent(seed=run.config["seed"], minimax_bound=bound)
        fresh = ascent.table(read_tally(run.path("hockey/tally.csv")), chosen)
        require_same(stored.iloc[chosen], fresh, "its start", _RTOL, _ATOL)

    yield Check(name, test)


def _regret_shifts(run: Run) -> pd.DataFrame:
    subsample = run.config["audit"]["solver_2021"]
    exact = simulation_of(run, "regret"), run.replications_path("regret")
    return regret_shifts(*exact, subsample["sizes"], subsample["replications"])


def _table_shifts(run: Run) -> pd.DataFrame:
    return table_shifts(
        (read_tally(run.path("hockey/tally.csv")), run.table("tables/table1.csv")),
        (simulation_of(run, "point_mass"), run.replications_path("point_mass")),
        (simulation_of(run, "filtering"), run.replications_path("filtering")),
        run.config["audit"]["solver_2021"]["table_replications"],
    )
