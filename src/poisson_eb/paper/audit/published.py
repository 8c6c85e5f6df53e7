"""The paper's settings and values, and whether a run may be compared with them."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from poisson_eb.paper.audit.rules import LOOSEST_TOL
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.priors import Exponential, Gamma, KnownPrior, PoissonMixture, Uniform

FORMAT = 1

#: The rules that the paper proposes, and makes its claims for.
FITTED = ("hellinger", "npmle", "chi2")

#: By config section. Kept apart from config.yaml, which a user may edit.
SETTINGS: dict[str, dict[str, Any]] = {
    "hockey": {"past": 2018, "future": 2019, "minimax_bound": 50},
    "uniform": {"upper": 3, "sizes": [50, 100, 200, 500]},
    "unbounded": {
        "n": 600,
        "poisson_mixture": {"weights": [0.2, 0.3, 0.5], "means": [1, 2, 8]},
        "gamma": {"shape": 4, "scale": 2},
    },
    "point_mass": {"theta": 50, "n": 50},
    "filtering": {
        "rows": 200,
        "covariates": [2, 5, 10, 15],
        "means": [2, 8, 16, 32],
        "sd": 1,
        "coefficient_bound": 5,
    },
    "regret": {"scales": [0.3, 1.05, 2], "sizes": list(range(50, 301, 25))},
}
#: The figure of each section that records its priors.
PRIOR_FIGURES = {"uniform": 2, "unbounded": 6, "regret": 7}
REPLICATIONS = {"point_mass": 25, "filtering": 1200, "regret": 10_000}
#: The rows of a regression if Section 5.3 is taken literally.
LITERAL_ROWS = 1200

Config = Mapping[str, Any]


def read_published(path: Path) -> pd.DataFrame:
    """Read the paper's values, keeping `printed` and `bracket` as text."""
    text = path.read_text(encoding="utf-8")
    heading = re.match(r"# poisson-eb published values, format (\d+)", text)
    if not heading:
        raise ValueError(f"{path}: not a file of published values")
    if int(heading[1]) > FORMAT:
        raise ValueError(f"{path}: format {heading[1]} needs a newer poisson-eb")
    values = pd.read_csv(io.StringIO(text), comment="#", dtype={"printed": str, "bracket": str})
    return values.fillna({"reading_error": 0.0})


def other_settings(config: Config, section: str, *ignored: str) -> list[str]:
    """Return a phrase for each key of a config section whose value is not the paper's."""
    return [
        f"{section}.{key} is not the paper's"
        for key, value in SETTINGS[section].items()
        if key not in ignored and not _same(config[section][key], value)
    ]


def other_priors(run: Run, section: str) -> dict[str, str]:
    """Return the label of each prior that is not the paper's, with that of the paper's."""
    found = {}
    for panel, label in prior_labels(run, section).items():
        papers = _papers_prior(run.config, section, panel)
        if not papers or papers.label != label:
            found[label] = papers.label if papers else "none"
    return found


def prior_labels(run: Run, section: str) -> dict[Any, str]:
    """Return the label of the true prior in each panel of a study's figure.

    Results of version 0.1 record none, and are taken to have the paper's priors.
    """
    name = f"figures/figure{PRIOR_FIGURES.get(section)}_priors.csv"
    return dict(run.table(name).to_numpy()) if name in run.names else {}


def _papers_prior(config: Config, section: str, panel: Any) -> KnownPrior | None:
    """Return the paper's family of priors with the run's parameters.

    `other_settings` judges the parameters.
    """
    if section == "regret":
        return Exponential(panel)
    if section == "uniform":
        return Uniform(config[section]["upper"])
    family = {"poisson_mixture": PoissonMixture, "gamma": Gamma}.get(panel)
    return family(**config[section][panel]) if family else None


def loose_fits(config: Config) -> list[str]:
    """Return a phrase if the fits' tolerance is too loose for a comparison with the paper."""
    return [f"solver.tol is above {LOOSEST_TOL:g}"] if config["solver"]["tol"] > LOOSEST_TOL else []


def simulation_obstacles(run: Run, section: str, *ignored: str) -> list[str]:
    """Return the reasons, if any, why a simulation is no test of the paper's. Any seed will do.

    With fewer replications the tolerance would grow until anything passed.
    """
    config, found = run.config, []
    if config["quick"]:
        found = ["this is a quick run"]
    elif config[section].get("replications", 0) < REPLICATIONS.get(section, 0):
        found = [f"{section}.replications is below the paper's {REPLICATIONS[section]:,}"]
    if other_priors(run, section):
        found.append(f"the prior of Figure {PRIOR_FIGURES[section]} is not the paper's")
    return found + other_settings(config, section, *ignored) + loose_fits(config)


def hockey_obstacles(
    config: Config, differences: pd.DataFrame, *, minimax: bool, by_position: bool = False
) -> list[str]:
    """Return the reasons, if any, why the hockey study is no test of the paper's.

    `differences` compares the run's tally with that of the paper's own files.
    """
    keys = ["position"] * by_position + ["past", "future"]
    cells = differences.groupby(keys)[["players", "bundled_players"]].sum()
    other_data = (cells["players"] != cells["bundled_players"]).any()
    ignored = [] if minimax else ["minimax_bound"]
    found = other_settings(config, "hockey", *ignored) + loose_fits(config)
    return found + ["the seasons' files are not the paper's data"] * bool(other_data)


def _same(ours: Any, papers: Any) -> bool:
    return sorted(ours) == papers if isinstance(papers, list) else bool(ours == papers)
