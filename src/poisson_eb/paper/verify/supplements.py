"""Recompute the tables of the supplements. The registry names these functions as `checks`."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from poisson_eb.paper.studies.compare_table import compare_table
from poisson_eb.paper.studies.joint_regret import joint_regret
from poisson_eb.paper.studies.registry import STUDIES
from poisson_eb.paper.verify.checks import (
    Check,
    Verification,
    require,
    require_same,
    table_check,
)
from poisson_eb.paper.verify.paper import label_checks
from poisson_eb.paper.verify.replay import (
    seed_and_tol,
    simulation_of,
    widest_tolerance,
)


def rates_checks(given: Verification) -> Iterator[Check]:
    """Check rates.csv against the replications."""
    run, name = given.run, "supplements/rates_priors.csv"

    def summary() -> pd.DataFrame:
        return pd.DataFrame(simulation_of(run, "rates").summary(run.replications_path("rates")))

    yield table_check(run, "supplements/rates.csv", summary, STUDIES["rates"].replications)
    yield from label_checks(given, name, lambda: simulation_of(run, "rates").labels())


def compare_checks(given: Verification) -> Iterator[Check]:
    """Check compare.csv against the replications."""
    run = given.run

    def table() -> pd.DataFrame:
        settings = run.config["compare"]
        return compare_table(
            run.replications_path("compare"), settings["priors"], settings["estimators"]
        )

    yield table_check(run, "supplements/compare.csv", table, STUDIES["compare"].replications)


def joint_regret_checks(given: Verification) -> Iterator[Check]:
    """Replay a sample of the cells whole, since the study stores only their means."""
    run, name = given.run, "supplements/joint_regret.csv"

    def test() -> None:
        stored = run.table(name)
        settings = seed_and_tol(run) | STUDIES["joint_regret"].settings(run.config)
        cells = list(product(settings["correlations"], settings["sizes"]))
        by_cell = dict(list(stored.groupby(["correlation", "n"])))
        require(by_cell.keys() == set(cells), "its cells are not the config's")
        require(stored["worst_gap"].max() <= settings["tol"], "has a gap above the tolerance")
        rtol = widest_tolerance(run)
        for place in given.choose(len(cells), settings["replications"]):
            correlation, n = cells[place]
            settings.update(correlations=[correlation], sizes=[n])
            fresh = joint_regret(**settings)
            # The gaps may be anywhere below `tol`.
            both = [each.drop(columns="worst_gap") for each in (by_cell[correlation, n], fresh)]
            # A paired difference may be near zero, so the regrets set the scale of its error.
            require_same(both[0], both[1], "new fits", rtol, rtol * fresh["regret"].min())

    yield Check(name, test)
