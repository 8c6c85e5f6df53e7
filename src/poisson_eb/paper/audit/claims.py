"""The paper's empirical claims, each as a set of paired comparisons.

A comparison's `gain` is the rival's error less the method's, so a claim to be better is a claim
that the gain is positive.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.hockey import Players
from poisson_eb.paper.audit.published import FITTED
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.studies.summary import summarize

COLUMNS = ["claim", "cell", "measure", "method", "rival", "gain", "se", "low", "high", "verdict"]
_BOTH = ("rmse", "mad")
_PRIOR_NAMES = ("uniform", "Poisson mixture", "Gamma")  # the paper's, as closeness.py numbers them

PairedComparison = dict[str, Any]


@dataclass(frozen=True)
class Claim:
    """An empirical claim of the paper, with the paired comparisons that test it.

    `obstacles` are the reasons, if any, why this run's settings are no test of the paper.
    """

    name: str
    statement: str
    source: str
    obstacles: list[str]
    comparisons: list[PairedComparison]


def judge_claims(run: Run, players: dict[str, Players]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return claims.csv, with a row for each claim, and comparisons.csv."""
    claims = [*_hockey_claims(run, players), *_simulated_claims(run), *_regret_claims(run)]
    summary = []
    for claim in claims:
        verdicts = [each["verdict"] for each in claim.comparisons]
        summary.append(
            {
                "claim": claim.name,
                "statement": claim.statement,
                "source": claim.source,
                "verdict": rules.claim_verdict(verdicts),
                "comparisons": len(verdicts),
                **{each: verdicts.count(each) for each in ("holds", "undecided", "fails")},
                "tests_paper": not claim.obstacles,
                "note": "; ".join(dict.fromkeys(claim.obstacles)),
                "borderline": rules.claim_is_borderline(
                    (each["verdict"], each["borderline"]) for each in claim.comparisons
                ),
            }
        )
    rows = [{"claim": claim.name, **each} for claim in claims for each in claim.comparisons]
    return pd.DataFrame(summary), pd.DataFrame(rows, columns=[*COLUMNS, "borderline"])


def _hockey_claims(run: Run, players: dict[str, Players]) -> Iterator[Claim]:
    differences = run.table("hockey/tally_differences.csv")
    positions = dict(players)
    everyone = {"all": positions.pop("all")}
    unfitted = ["a position has too few players"] * (len(positions) < 3)
    for rival, name in [("robbins", "Robbins"), ("minimax", "the minimax rule")]:
        minimax = rival == "minimax"
        yield Claim(
            f"beats_{rival}",
            f"Hockey: the three fitted rules beat {name} in RMSE and MAD",
            "Section 1",
            paper.hockey_obstacles(run.config, differences, minimax=minimax),
            _bootstrapped(everyone, rival, _BOTH),
        )
        yield Claim(
            f"beats_{rival}_by_position",
            f"Hockey: they beat {name} at every position",
            "Section 5.2",
            paper.hockey_obstacles(run.config, differences, minimax=minimax, by_position=True)
            + unfitted,
            _bootstrapped(positions, rival, _BOTH),
        )
    obstacles = paper.hockey_obstacles(run.config, differences, minimax=False)
    better = _bootstrapped(everyone, "naive", ["rmse"])
    statement = "Hockey: they beat the naive rule in RMSE"
    yield Claim("beats_naive", statement, "Section 1", obstacles, better)
    margin = rules.SIMILAR * players["all"].errors(players["all"].past)["mad"]
    similar = _bootstrapped(everyone, "naive", ["mad"], -margin, margin)
    statement = f"Hockey: their MAD is similar to the naive rule's (within {rules.SIMILAR:.0%})"
    yield Claim("like_naive", statement, "Section 1", obstacles, similar)


def _bootstrapped(
    positions: dict[str, Players], rival: str, measures: Sequence[str], *range_: float
) -> list[PairedComparison]:
    rows = []
    for position, players in positions.items():
        predictions = players.predictions()
        cell = "all players" if position == "all" else f"{position}s"
        for measure, method in product(measures, FITTED):
            gain = players.gain(predictions[method], predictions[rival], measure)
            verdict = rules.interval_verdict(gain.low, gain.high, *range_)
            others = {rules.interval_verdict(low, high, *range_) for low, high in gain.others}
            row = {"cell": cell, "measure": measure, "method": method, "rival": rival}
            found = {"verdict": verdict, "borderline": others != {verdict}}
            rows.append(row | gain.columns() | found)
    return rows


def _simulated_claims(run: Run) -> Iterator[Claim]:
    pairs = list(product(FITTED, ["robbins", "naive"]))
    yield Claim(
        "point_mass",
        "When all means are equal, they beat Robbins and the naive rule",
        "Table 2",
        paper.simulation_obstacles(run, "point_mass"),
        [
            row
            for measure in _BOTH
            for row in _paired(run, "point_mass", pairs, measure, "θ = {theta:g}", f"_{measure}")
        ],
    )
    yield Claim(
        "filtering",
        "Filtering helps least squares for every number of covariates",
        "Table 3",
        paper.simulation_obstacles(run, "filtering"),
        _paired(run, "filtering", list(product(FITTED, ["naive"])), "rmse", "d = {covariates}"),
    )
    pairs = list(product(FITTED, ["robbins", "minimax"]))
    rows = _paired(run, "closeness", pairs, "regret", "prior, n = {n}")
    names = _prior_names(run)
    rows = [row | {"cell": f"{names[row['prior']]} {row['cell']}"} for row in rows]
    obstacles = paper.simulation_obstacles(run, "uniform")
    yield Claim(
        "closer_than_robbins",
        "They are closer to the Bayes rule than Robbins (by our measure)",
        "Figures 2, 6",
        obstacles + paper.simulation_obstacles(run, "unbounded"),
        [row for row in rows if row["rival"] == "robbins"],
    )
    yield Claim(
        "closer_than_minimax",
        "They are closer to it than the minimax rule (by our measure)",
        "Figure 2",
        obstacles,
        [row for row in rows if row["rival"] == "minimax"],
    )


def _prior_names(run: Run) -> Sequence[str]:
    if not (paper.other_priors(run, "uniform") or paper.other_priors(run, "unbounded")):
        return _PRIOR_NAMES
    first, *_ = paper.prior_labels(run, "uniform").values()
    return [first, *paper.prior_labels(run, "unbounded").values()]


def _regret_claims(run: Run) -> Iterator[Claim]:
    """Yield the claims on Figure 7.

    Scales other than the paper's count if their tails are at least as light, or as heavy.
    """
    light, heavy, _ = paper.SETTINGS["regret"]["scales"]
    obstacles = paper.simulation_obstacles(run, "regret")
    claims: dict[str, tuple[str, Callable[[float], bool]]] = {
        "hellinger": (f"Minimum H² is best at scales up to {light}", lambda s: s <= light),
        "npmle": (f"The NPMLE is best at heavier tails, from scale {heavy}", lambda s: s >= heavy),
    }
    for best, (statement, applies) in claims.items():
        pairs = [(best, rival) for rival in FITTED if rival != best]
        rows = _paired(run, "regret", pairs, "regret", "scale {scale:g}, n = {n}")
        rows = [row for row in rows if applies(row["scale"])]
        yield Claim(f"{best}_best", statement, "Figure 7", obstacles, rows)


def _paired(
    run: Run, study: str, pairs: list[tuple[str, str]], measure: str, cell: str, suffix: str = ""
) -> list[PairedComparison]:
    """Return Student's interval for the mean gain over the replications, by cell and pair."""
    gains: dict[str, Any] = {
        f"{method} {rival}": lambda records, a=method + suffix, b=rival + suffix: (
            records[b] - records[a]
        )
        for method, rival in pairs
    }
    rows = []
    for row in summarize(run.replications_path(study), gains).dropna().to_dict("records"):
        found = {str(key): value for key, value in row.items()}
        method, rival = found["statistic"].split()
        reach = stdtrit(found["replications"] - 1, (1 + rules.LEVEL) / 2) * found["se"]
        low, high = found["mean"] - reach, found["mean"] + reach
        name = cell.format(**found)
        found |= {"cell": name, "measure": measure, "method": method, "rival": rival}
        found |= {"gain": found["mean"], "low": low, "high": high}
        rows.append(found | {"verdict": rules.interval_verdict(low, high), "borderline": False})
    return rows
