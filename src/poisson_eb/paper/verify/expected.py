"""The files that a run must have. A test keeps this list equal to what the workflow writes."""

from collections.abc import Mapping
from typing import Any

#: In every run. "a.{x,y}" stands for a.x and a.y.
FILES = [
    "audit/algorithm1_hockey.csv",
    "audit/algorithm1_regret.csv",
    "audit/audit.{csv,pdf}",
    "audit/claims.csv",
    "audit/comparisons.csv",
    "audit/figure7_levels.{csv,pdf,png}",
    "audit/minimax.csv",
    "audit/minimax_risk.{csv,pdf,png}",
    "audit/published.csv",
    "audit/table3_readings.csv",
    "figures/figure{1,2,3,4,5,6,7}.{csv,pdf,png}",
    "figures/figure1_risk.csv",
    "fits.csv",
    "hockey/{left_out,notes,tally,tally_differences}.csv",
    "hockey/seasons.txt",
    "priors/{hockey,minimax,point_mass,unbounded,uniform}.jsonl",
    "simulations/{closeness,filtering,literal_filtering,point_mass,rates,regret}/replications.npy",
    "supplements/joint_regret.{csv,pdf,png}",
    "supplements/median.csv",
    "supplements/rates.{csv,pdf,png}",
    "tables/table{1,2,3,4}.{csv,md,tex}",
]

#: Also in a run whose manifest has format 2 or later. A new result goes here.
SINCE_FORMAT_2 = [
    "audit/minimax_ascent.{csv,pdf,png}",
    "audit/solver2021_{regret,tables,verdicts}.csv",
    "figures/figure7_as_published.{csv,pdf,png}",
    "figures/figure{2,6,7}_priors.csv",
    "simulations/{compare,regret_as_published}/replications.npy",
    "supplements/compare.{csv,pdf,png}",
    "supplements/rates_priors.csv",
]


def expected_files(config: Mapping[str, Any], manifest_format: int) -> set[str]:
    patterns = FILES + (SINCE_FORMAT_2 if manifest_format >= 2 else [])
    hockey = config["hockey"]
    if hockey["source"] != "bundled":
        patterns.append("hockey/skaters_{past,future}.csv")
    if hockey["source"] == "web":
        for year in (int(hockey["past"]), int(hockey["future"])):
            patterns.append(f"hockey/pages/NHL_{year}_skaters.{{html,json}}")
    return {name for pattern in patterns for name in _names(pattern)}


def _names(pattern: str) -> list[str]:
    start, brace, rest = pattern.partition("{")
    if not brace:
        return [pattern]
    choices, _, end = rest.partition("}")
    return [start + choice + tail for choice in choices.split(",") for tail in _names(end)]
