"""The first page: what reproduces, and which claims hold."""

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run

TITLE = "Audit of the numerical results"
PAPER = (
    "Jana, Polyanskiy and Wu, “Optimal empirical Bayes estimation for the Poisson model via "
    "minimum-distance methods”, arXiv:2209.01328"
)


def verdict_page(run: Run) -> list[Block]:
    values, claims = run.table("audit/audit.csv"), run.table("audit/claims.csv")
    published = read_published(run.path("audit/published.csv"))["item"].value_counts()
    rows = [
        _item_row(run, item, values[values["item"] == item], published[item])
        for item in findings.ITEM_NAMES
    ]
    header = ["", "Values", "Reproduce", "Differ", "Finding"]
    return [
        {"kind": "title", "text": TITLE},
        b.paragraph(f"{PAPER}."),
        b.paragraph(
            *_values_headline(values, published), b.BREAK, *_claims_headline(claims), kind="box"
        ),
        b.heading("Published values"),
        b.table("lrrrw", header, rows, padding=0.45),
        b.heading("Empirical claims"),
        b.table(
            "wllw",
            ["Claim", "Made in", "Verdict", "Paired comparisons"],
            _claim_rows(run, claims),
            padding=0.45,
        ),
        b.small(
            "A gain is the rival’s error less the fitted rule’s. The rules behind every verdict, "
            "and how to check this run, are on ",
            b.page_of("rules"),
            "; the claims’ intervals are on ",
            b.page_of("claims"),
            ". Table 4 is new: the paper describes that comparison and prints no table of it.",
        ),
    ]


def _values_headline(values: pd.DataFrame, published: pd.Series) -> list[Text]:
    total, compared = published.sum(), values[values["verdict"] != "new"]
    if compared.empty:
        return [b.strong(f"None of the {total} published values can be compared with this run.")]
    good = compared["verdict"] == "reproduced"
    scope = f"the {total} published values"
    if len(compared) < total:
        scope = f"the {len(compared)} published values that this run can test ({total} in all)"
    parts = [
        f"{name}, {good[rows].sum()} of {rows.sum()} reproduce"
        for name, rows in [
            ("printed in tables", compared["item"] != "figure7"),
            ("read off the plots of Figure 7", compared["item"] == "figure7"),
        ]
        if rows.any()
    ]
    headline = f"Of {scope}, {good.sum()} reproduce and {(~good).sum()} differ."
    return [b.strong(headline), f" Of those {'; of those '.join(parts)}." * (len(parts) > 1)]


def _claims_headline(claims: pd.DataFrame) -> list[Text]:
    tested = claims.loc[claims["tests_paper"], "verdict"].value_counts()
    wording = {"holds": ("holds", "hold"), "undecided": ("is undecided", "are undecided")}
    wording |= {"fails": ("fails", "fail")}
    parts = [
        f"{tested[key]} {words[int(tested[key] > 1)]}"
        for key, words in wording.items()
        if key in tested
    ]
    if tested.sum() == len(claims):
        return [b.strong(f"Of its {len(claims)} empirical claims, {b.listing(parts)}.")]
    if not parts:
        return [f"None of its {len(claims)} empirical claims is tested in the paper’s settings."]
    return [
        f"Only {tested.sum()} of its {len(claims)} empirical claims can be tested in the paper’s "
        f"settings; of these, {b.listing(parts)}."
    ]


def _item_row(run: Run, item: str, values: pd.DataFrame, published: int) -> list[Text]:
    good, bad = ((values["verdict"] == word).sum() for word in ("reproduced", "differs"))
    text = _finding(run, item, values) if good + bad else []
    if obstacles := findings.obstacles(values):
        text.append(b.faint(obstacles))
    elif missing := published - good - bad:
        text.append(b.faint(f"This run has no counterpart to {missing} of them."))
    counts = (
        [str(good), b.verdict("differs", str(bad)) if bad else "0"] if good + bad else ["–"] * 2
    )
    return [findings.ITEM_NAMES[item], str(published), *counts, text]


def _finding(run: Run, item: str, values: pd.DataFrame) -> list[Text]:
    differing = values[values["verdict"] == "differs"]
    reading = ["The design is inferred from the printed values (", b.page_of("readings"), "). "]
    end = reading if item == "table3" else []
    if differing.empty:
        return [
            "To the printed digits. " if item == "table1" else "Within Monte Carlo error. ",
            *end,
        ]
    if item == "figure7":
        conclusion = findings.algorithm1_conclusion(run.table("audit/figure7_levels.csv"))
        return [
            f"{findings.figure7_ratios(values)} {conclusion[:-1]} (",
            b.page_of("algorithm1"),
            "). ",
        ]
    cause: list[Text] = ["The cause is not established. "]
    if set(differing["method"]) == {"minimax"}:
        exact = "Ours meets the minimax conditions numerically; the paper’s is from a grid ("
        cause = [exact, b.page_of("minimax"), "). "]
    return [f"{findings.differing_cells(values)} ", *cause, *end]


def _claim_rows(run: Run, claims: pd.DataFrame) -> list[list[Text]]:
    comparisons = run.table("audit/comparisons.csv")
    rows = []
    for _, claim in claims.iterrows():
        own = comparisons[comparisons["claim"] == claim["claim"]]
        evidence: Text = f"{claim['holds']} of {claim['comparisons']} support it. "
        word = b.verdict(claim["verdict"])
        if claim["tests_paper"]:
            evidence += findings.exceptions(own) + findings.borderline(own)
        else:
            word = b.faint(f"({claim['verdict']})")
            reason = claim["note"].split("; ")[0]
            evidence = b.faint(f"{evidence if len(own) else ''}No test of the paper: {reason}.")
        rows.append([claim["statement"], claim["source"], word, evidence])
    return rows
