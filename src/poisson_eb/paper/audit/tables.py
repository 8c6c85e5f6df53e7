"""Compute every table of the audit from a finished run."""

import pandas as pd

from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.claims import judge_claims
from poisson_eb.paper.audit.hockey import Players, fitted_players, median_rule, trimmed_priors
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.audit.values import audit_values, table3_readings, table_verdicts, with_causes

#: The tables that judge the exact method, and need none of the authors' procedures.
EXACT_TABLES = (
    "audit/audit.csv",
    "audit/claims.csv",
    "audit/comparisons.csv",
    "audit/minimax.csv",
    "audit/minimax_risk.csv",
    "audit/table3_readings.csv",
    "audit/figure7_levels.csv",
    "supplements/median.csv",
)
AUDIT_TABLES = (*EXACT_TABLES, "audit/solver2021_verdicts.csv")


def audit_tables(run: Run, published: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return every table of the audit, by its name in the results folder."""
    tables = exact_tables(run, published, fitted_players(run))
    values = with_causes(run, tables["audit/audit.csv"], published)
    verdicts = table_verdicts(values, run.table("audit/solver2021_tables.csv"))
    return tables | {"audit/audit.csv": values, "audit/solver2021_verdicts.csv": verdicts}


def exact_tables(
    run: Run, published: pd.DataFrame, players: dict[str, Players]
) -> dict[str, pd.DataFrame]:
    """Return the tables that judge the exact method and need none of the authors' procedures."""
    values = audit_values(run, published)
    claims, comparisons = judge_claims(run, players)
    trimmed, curves = trimmed_priors(players["all"])
    readings = table3_readings(run, published)
    levels = figure7_levels(values, run.table("audit/algorithm1_regret.csv"))
    medians = median_rule(players["all"])
    tables = values, claims, comparisons, trimmed, curves, readings, levels, medians
    return dict(zip(EXACT_TABLES, tables, strict=True))


def figure7_levels(values: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """Return Figure 7 as Algorithm 1 would give it, and whether that explains each difference.

    Its level is the exact mean over all replications plus the paired shift on the subsample.
    """
    keys = ["scale", "n", "method"]
    points = values.loc[values["item"] == "figure7"].astype({"scale": float, "n": int})
    levels = shifts[[*keys, "shift", "shift_se"]].astype({"scale": float}).merge(points, on=keys)
    levels["algorithm1"] = levels["reproduced"] + levels["shift"]
    levels["explanation"] = [_explanation(point) for _, point in levels.iterrows()]
    columns = ["published", "reproduced", "verdict", "algorithm1", "shift", "shift_se"]
    return levels[[*keys, *columns, "explanation"]]


def _explanation(point: pd.Series) -> str | None:
    if point["verdict"] != "differs":
        return None
    noise = rules.SIGMAS * (point["se"] ** 2 + point["published_se"] ** 2) ** 0.5
    with_shift = (noise**2 + (rules.SIGMAS * point["shift_se"]) ** 2) ** 0.5
    tolerance = point["tolerance"] - noise + with_shift
    needed = point["published"] - point["reproduced"]
    return rules.shift_verdict(needed, tolerance, point["shift"], point["shift_se"])
