"""The first page: what reproduces, and which claims hold."""

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.headline import headline
from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run

TITLE = "Audit of the numerical results"
PAPER = (
    "Jana, Polyanskiy and Wu, “Optimal empirical Bayes estimation for the Poisson model via "
    "minimum-distance methods”, arXiv:2209.01328"
)
_OUTCOMES = [("As", "stated"), ("Authors’", "procedure"), ("Left", "over")]


def verdict_page(run: Run) -> list[Block]:
    """Return the first page, with the verdicts on the published values and the claims."""
    values, claims = run.table("audit/audit.csv"), run.table("audit/claims.csv")
    published = read_published(run.path("audit/published.csv"))["item"].value_counts()
    rows = [
        _item_row(item, values[values["item"] == item], published[item])
        for item in findings.ITEM_NAMES
    ]
    header = ["", "Values", *(_two_lines(*words) for words in _OUTCOMES), "Finding"]
    on_values, on_claims = headline(run.folder)
    return [
        {"kind": "title", "text": TITLE},
        b.paragraph(f"{PAPER}."),
        b.paragraph(b.strong(on_values), b.BREAK, b.strong(on_claims), kind="box"),
        b.heading("Published values"),
        b.table("lrrrrw", header, rows, padding=0.45),
        b.heading("Empirical claims"),
        b.table(
            "wllw",
            ["Claim", "Made in", "Verdict", "Paired comparisons"],
            _claim_rows(run, claims),
            padding=0.45,
        ),
        b.small(
            "“As stated” is the exact estimator that the paper defines; “authors’ procedure” is "
            "the solver in their public code of 2021. A gain is the rival’s error less the fitted "
            "rule’s. The rules behind every verdict, "
            "and how to check this run, are on ",
            b.page_of("rules"),
            "; the claims’ intervals are on ",
            b.page_of("claims"),
            ". Table 4 is new: the paper describes that comparison and prints no table of it.",
        ),
    ]


def _two_lines(first: str, second: str) -> Text:
    return [first, b.BREAK, second]


def _item_row(item: str, values: pd.DataFrame, published: int) -> list[Text]:
    good, bad = ((values["verdict"] == word).sum() for word in ("reproduced", "differs"))
    text = _finding(item, values) if good + bad else []
    if obstacles := findings.obstacles(values):
        text.append(b.faint(obstacles))
    elif missing := published - good - bad:
        text.append(b.faint(f"This run has no counterpart to {missing} of them."))
    theirs = len(values.query("verdict == 'differs' and as_published_verdict == 'reproduced'"))
    left = b.verdict("differs", str(bad - theirs)) if bad > theirs else "0"
    counts = [str(good), str(theirs) if theirs else "–", left] if good + bad else ["–"] * 3
    return [findings.ITEM_NAMES[item], str(published), *counts, text]


def _finding(item: str, values: pd.DataFrame) -> list[Text]:
    differing = values[values["verdict"] == "differs"]
    reading = ["The design is inferred from the printed values (", b.page_of("readings"), "). "]
    end = reading if item == "table3" else []
    if differing.empty:
        return [
            "To the printed digits. " if item == "table1" else "Within Monte Carlo error. ",
            *end,
        ]
    if item == "figure7":
        return _figure7_finding(values)
    cause: list[Text] = ["The cause is not established. "]
    if set(differing["method"]) == {"minimax"}:
        text = "Ours meets the minimax conditions numerically; the paper’s is from a grid ("
        if differing["cause"].notna().all():
            text = "The printed pair is consistent with the paper’s gradient ascent from a random "
            text += "start, but that run cannot be identified ("
        cause = [text, b.page_of("minimax"), "). "]
    return [f"{findings.differing_cells(values)} ", *cause, *end]


def _figure7_finding(values: pd.DataFrame) -> list[Text]:
    judged = values["as_published_verdict"].dropna()
    unexplained = values.loc[values["verdict"] == "differs", "cause"].isna().sum()
    return [
        f"{findings.figure7_ratios(values)} The authors’ solver of 2021, which stops short of the "
        f"optimum, reproduces {(judged == 'reproduced').sum()} of {len(judged)} points (",
        b.page_of("as_published"),
        "). ",
        f"For {unexplained} the cause is not established. " * bool(unexplained),
    ]


def _claim_rows(run: Run, claims: pd.DataFrame) -> list[list[Text]]:
    comparisons = run.table("audit/comparisons.csv")
    rows = []
    for _, claim in claims.iterrows():
        own = comparisons[comparisons["claim"] == claim["claim"]]
        evidence: Text = f"{claim['holds']} of {claim['comparisons']} support it. "
        word: Text = b.verdict(claim["verdict"])
        if claim["tests_paper"]:
            close = findings.borderline(own) if claim["borderline"] else ""
            evidence += " ".join(filter(None, [findings.exceptions(own), close]))
            word = [word, b.BREAK, b.verdict("undecided", "borderline")] if close else word
        else:
            word = b.faint(f"({claim['verdict']})")
            reason = claim["note"].split("; ")[0]
            evidence = b.faint(f"{evidence if len(own) else ''}No test of the paper: {reason}.")
        rows.append([claim["statement"], claim["source"], word, evidence])
    return rows
