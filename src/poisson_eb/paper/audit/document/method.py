"""The second page: the rules, this run, and how to check it. Also the claims in detail."""

import json
import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import pandas as pd

from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.run import Run


def method_page(run: Run, git: Mapping[str, Any]) -> list[Block]:
    """Return the page on the verdicts' rules, this run's settings and how to check it."""
    return [*_rules(run), *_this_run(run, git), *_checking(), *_small_things()]


def code_version(git: Mapping[str, Any]) -> str:
    if not git["commit"]:
        return "no git commit known"
    return f"commit {git['commit'][:12]}" + ", with uncommitted changes" * bool(git["dirty"])


def _rules(run: Run) -> list[Block]:
    simulated = run.table("audit/audit.csv").dropna(subset="published_se")
    chance = math.erfc(rules.SIGMAS / math.sqrt(2))
    expected = f", or {chance * len(simulated):.1g} of the {len(simulated)} here"
    return [
        b.heading("The rules", 1, "rules", new_page=True),
        b.paragraph(
            "They are fixed in ",
            b.code("poisson_eb/paper/audit/rules.py"),
            " and are not settings.",
        ),
        b.bullets(
            [
                b.strong("An exact value"),
                " (Table 1) reproduces if ours is within half a unit of its last printed digit.",
            ],
            [
                b.strong("A simulated value"),
                f" may also be off by {rules.SIGMAS} standard errors of the difference, from the "
                "Monte Carlo errors of both sides. The paper’s is its printed bracket in Table 3; "
                "elsewhere we estimate it from our replications, for the paper’s number of them. A "
                "point of Figure 7 may be off by one pixel more, since it is read off a plot. By "
                f"chance alone, roughly {chance:.1%} of correct values would differ"
                f"{expected if len(simulated) else ''}.",
            ],
            [
                b.strong("The authors’ procedure"),
                " is judged by the same rule, and counts only where the method as stated differs. "
                "A value that is only consistent with a procedure is left over.",
            ],
            [
                b.strong("A claim"),
                " is a set of paired comparisons, one for each method, measure and cell. It "
                f"holds if the {rules.LEVEL:.0%} interval of every one lies on the claimed side, "
                "fails if any lies wholly on the other, and is otherwise undecided. The "
                "intervals are pointwise. For simulations they are Student’s. For the hockey "
                "data they are percentile intervals of the bootstrap over players, each keeping "
                "his predictions. They are computed exactly, without drawing resamples, so no "
                "seed affects them. “Similar” means within "
                f"{rules.SIMILAR:.0%}, a margin of our choosing.",
            ],
            [
                b.strong("Nothing is compared"),
                " where the settings or data are not the paper’s, or the replications fewer. "
                "Such a value is marked “new”, and such a claim’s verdict is put in brackets. "
                "Any seed will do.",
            ],
        ),
    ]


def _this_run(run: Run, git: Mapping[str, Any]) -> list[Block]:
    config, fits = run.config, run.table("fits.csv").set_index("study")
    changed = [
        [f"{section}.{key}", json.dumps(config[section][key]), json.dumps(value)]
        for section, settings in paper.SETTINGS.items()
        for key, value in (settings | _replications(section)).items()
        if config[section][key] != value
    ]
    changed += [
        [f"The prior of Figure {figure}", *labels]
        for section, figure in paper.PRIOR_FIGURES.items()
        for labels in paper.other_priors(run, section).items()
    ]
    return [
        b.heading("This run", 1),
        b.paragraph(
            f"Seed {config['seed']}; {code_version(git)}. Figures 1–7 and Tables 1–4 took "
            f"{fits['fits']['all']:,} fits, and the worst optimality gap among them is "
            f"{b.number(fits['worst_gap']['all'], '.4g')}, where zero is the exact optimum. ",
            *_hockey_source(config["hockey"]),
            " These settings are not the paper’s:"
            if changed
            else " All settings are the paper’s, as we read it.",
        ),
        *([b.table("lww", ["Setting", "This run", "The paper"], changed)] if changed else []),
    ]


def _replications(section: str) -> dict[str, int]:
    return {"replications": paper.REPLICATIONS[section]} if section in paper.REPLICATIONS else {}


def _hockey_source(hockey: Mapping[str, Any]) -> list[Text]:
    start = "The hockey data are Hockey-Reference’s, from "
    if hockey["source"] == "files":
        past, future = (b.code(PurePath(hockey["files"][key]).name) for key in ("past", "future"))
        return [f"{start}the files ", past, " and ", future, "."]
    if hockey["source"] == "web":
        return [f"{start}pages downloaded from ", b.code(hockey["base_url"]), "."]
    return [f"{start}the bundled tally of the paper’s two seasons."]


def _checking() -> list[Block]:
    return [
        b.heading("Checking it", 1),
        b.paragraph(
            b.code("poisson-eb verify RESULTS"),
            " needs only the results folder. It rechecks the hashes in ",
            b.code("audit/manifest.json"),
            "; proves every stored prior optimal with one short file of plain SciPy, ",
            b.code("poisson_eb/paper/verify/certificate.py"),
            "; recomputes the tables and the verdicts; redraws the figures; and replays simulated "
            "replications of its own random choice. Every value is in ",
            b.code("audit/audit.csv"),
            ", every comparison in ",
            b.code("audit/comparisons.csv"),
            ", and the paper’s values with their sources in ",
            b.code("audit/published.csv"),
            ".",
        ),
    ]


def _small_things() -> list[Block]:
    q = 0.9
    hellinger, kl = (1 - math.sqrt(q)) ** 2 + (1 - q), -math.log(q)
    return [
        b.heading("Two slips of the pen", 1),
        b.bullets(
            f"Section 2.1 has 2H² ≤ KL. With the paper’s H², the pair p = (1, 0), q = ({q}, "
            f"{1 - q:.1f}) gives 2H² = {2 * hellinger:.3f} and KL = {kl:.3f}. What holds is H² ≤ "
            "KL, which serves Assumption 2 as well.",
            "Section 5.2 says “Fig. 3” for the fits by position, which are Figure 4.",
        ),
    ]


def claims_section(run: Run) -> list[Block]:
    """Return the page with the weakest comparison of each claim."""
    claims, comparisons = run.table("audit/claims.csv"), run.table("audit/comparisons.csv")
    rows = [
        _claim_row(claim, comparisons[comparisons["claim"] == claim["claim"]])
        for _, claim in claims.iterrows()
    ]
    others = comparisons[comparisons["verdict"] != "holds"]
    others = others[others["claim"].isin(claims.loc[claims["tests_paper"], "claim"])]
    header = ["Claim", "Verdict", "Gains", "Least sure comparison", "Gain", "Interval"]
    return [
        b.heading("The claims in detail", 1, "claims", new_page=True),
        b.paragraph(
            "A gain is the rival’s error less the fitted rule’s, on the same data. “Gains” "
            "counts the comparisons whose estimate is positive, whatever its interval. The least "
            "sure has the lowest ratio of gain to standard error. Figures 2 and 6 show single "
            "samples, so we test their claims by a measure of our choosing: the training regret "
            f"of Figure 7, over {run.config['audit']['closeness']['replications']} samples a "
            "panel."
        ),
        b.table("wlrwrr", header, rows, size=8.5),
        *(_exceptions(others) if len(others) else []),
        b.made_by("simulate_closeness", "audit_results"),
    ]


def _claim_row(claim: pd.Series, own: pd.DataFrame) -> list[Text]:
    word = b.verdict(claim["verdict"]) if claim["tests_paper"] else b.faint(f"({claim['verdict']})")
    if own.empty:
        return [claim["statement"], word, "–", "This run has no such cell.", "", ""]
    weakest = own.iloc[(own["gain"] / own["se"]).fillna(0).argmin()]
    gains = f"{(own['gain'] > 0).sum()} of {len(own)}"
    return [claim["statement"], word, gains, *_comparison_cells(weakest)]


def _exceptions(others: pd.DataFrame) -> list[Block]:
    rows = [[*_comparison_cells(row), b.verdict(row["verdict"])] for _, row in others.iterrows()]
    return [
        b.heading("Comparisons that do not support their claim"),
        b.table("wrrl", ["Comparison", "Gain", "Interval", "Verdict"], rows, size=8.5),
    ]


def _comparison_cells(row: pd.Series) -> list[Text]:
    method, rival = findings.method_name(row["method"]), findings.method_name(row["rival"])
    what = f"{findings.MEASURES[row['measure']]} of {method} against {rival}, {row['cell']}"
    form = ".3f" if abs(row["gain"]) > 0.05 else ".4f"
    ends = b.span([row["low"], row["high"]], form)
    return [what[0].upper() + what[1:], b.number(row["gain"], form), ends]
