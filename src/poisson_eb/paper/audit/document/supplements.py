"""The supplements: what the paper only proves, or only asks."""

from collections.abc import Mapping

import pandas as pd
from scipy.special import stdtrit

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.document.compare import compare_section
from poisson_eb.paper.audit.document.spike import spike_paragraph
from poisson_eb.paper.audit.published import FITTED
from poisson_eb.paper.audit.rules import LEVEL, claim_verdict, interval_verdict
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.csv_files import read_with_names
from poisson_eb.paper.figures.names import METHOD_NAMES


def supplements_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    return [
        b.heading("Supplements", 1, new_page=True),
        *_rates(run, captions["rates"]),
        _median(run.table("supplements/median.csv")),
        _joint(run.table("supplements/joint_regret.csv"), captions["joint_regret"]),
        *compare_section(read_with_names(run.path("supplements/compare.csv")), captions["compare"]),
    ]


def _rates(run: Run, caption: str) -> list[Block]:
    rates = run.table("supplements/rates.csv")
    first, last = rates["n"].min(), rates["n"].max()
    scaled = rates.assign(ratio=rates["mean"] / rates["rate"])
    fitted = scaled[scaled["method"].isin(FITTED)]
    covered = fitted[~fitted["constrained"] | (fitted["prior"] == "uniform")]
    rows = []
    for (prior, constrained), each in covered.groupby(["prior", "constrained"], sort=False):
        row = [str(prior).title(), "constrained" if constrained else "unconstrained"]
        for measure in ("h2", "regret"):
            ratios = each[each["measure"] == measure].pivot(
                index="method", columns="n", values="ratio"
            )
            row += [b.span(ratios[first], "#.2g"), b.span(ratios[last], "#.2g")]
        rows.append(row)
    sizes = [f"n = {n:,}" for n in (first, last)]
    header = [
        "Prior",
        "Fits",
        *([name, b.BREAK, n] for name in ("H² / rate", "Regret / rate") for n in sizes),
    ]
    return [
        b.heading("The rates of Theorems 2 and 3"),
        b.figure("supplements/rates.pdf"),
        b.small(caption),
        b.paragraph(
            "The regret is that of Section 2.2, summed exactly over a fresh count. Where "
            "Robbins’ rule meets a count that the sample lacks, we take it as seen once. The "
            "theorems bound the error by a constant times the rate, and a simulation cannot "
            "refute an unstated constant. The table shows the constants that the three distances "
            "need at both ends. Theorem 2 is stated for unconstrained fits only, and neither "
            "theorem covers a constraint that the prior breaks, as the exponential does. ",
            _growth(covered, first, last),
            _against_robbins(rates),
        ),
        b.table("llrrrr", header, rows),
        *spike_paragraph(run, rates),
        b.made_by("simulate_rates", "plot_supplements"),
    ]


def _growth(covered: pd.DataFrame, first: int, last: int) -> str:
    keys = ["prior", "method", "constrained", "measure"]
    ratios = covered.pivot(index=keys, columns="n", values="ratio")
    errors = covered.pivot(index=keys, columns="n", values="mean")
    return (
        f"While the errors fall by factors of {b.span(errors[first] / errors[last], ',.0f')}, the "
        f"constants change by factors of {b.span(ratios[last] / ratios[first], '.2f')}. "
    ) * bool(last > first)


def _against_robbins(rates: pd.DataFrame) -> str:
    free = rates[(rates["measure"] == "regret") & ~rates["constrained"]]
    regret = free.pivot(index=["prior", "n"], columns="method", values="mean")
    times = regret["robbins"] / regret["npmle"]
    parts = [
        f"{b.span(each, '.0f')} under the {prior} prior" for prior, each in times.groupby("prior")
    ]
    return f"The ratio of Robbins’ regret to the NPMLE’s is {b.listing(parts)}."


def _median(medians: pd.DataFrame) -> Block:
    found = {interval_verdict(row["low"], row["high"]) for _, row in medians.iterrows()}
    answers = {
        "holds": "On these data they do: every interval lies above zero.",
        "fails": "On these data they do not: an interval lies below zero.",
        "undecided": "These data do not decide: an interval includes zero.",
    }
    if found == {"undecided"}:
        answers["undecided"] = "On these data it is a tie: every interval includes zero."
    rows = [
        [
            METHOD_NAMES[row["method"]],
            *(b.number(row[key], ".3f") for key in ("mean_rule_mad", "mad", "naive_mad", "gain")),
            b.span([row["low"], row["high"]], ".3f"),
        ]
        for _, row in medians.iterrows()
    ]
    header = [
        "Prior",
        "Posterior mean",
        "Predictive median",
        "Naive",
        "Gain",
        f"{LEVEL:.0%} interval",
    ]
    return b.together(
        b.heading("A rule for absolute error"),
        b.paragraph(
            "Section 1 asks whether rules made for absolute error would beat the naive rule’s "
            "MAD on the hockey data. Under a fitted prior, the best such rule is the median of "
            "next season’s goals given this season’s. ",
            b.strong(answers[claim_verdict(found)]),
            " The table has each rule’s MAD, and the median’s gain over the naive rule.",
        ),
        b.table("lrrrrr", header, rows),
        b.made_by("audit_results"),
    )


def _joint(regret: pd.DataFrame, caption: str) -> Block:
    groups, sentences = [], []
    for correlation in regret["correlation"].unique():
        panel = regret[regret["correlation"] == correlation]
        cells = {n: cell.set_index("estimator") for n, cell in panel.groupby("n")}
        winners = [_winner(cell.loc["columns"]) for cell in cells.values()]
        groups.append(
            [
                [f"{correlation:g}", f"{n:,}", *_joint_numbers(cell), winner]
                for (n, cell), winner in zip(cells.items(), winners, strict=True)
            ]
        )
        sentences.append(
            f"At correlation {correlation:g}, the joint fit is better at {winners.count('joint')} "
            f"of {b.counted(len(winners), 'size')} and the column-wise fits at "
            f"{winners.count('columns')}. "
        )
    header = ["Correlation", "n", "Joint", "Columns", "Robbins", "Columns − joint", "Better"]
    return b.together(
        b.heading("Two counts at once (Section 6)"),
        b.figure("supplements/joint_regret.pdf"),
        b.small(caption),
        b.paragraph(
            *sentences,
            f"“Better” goes by the {LEVEL:.0%} interval of the paired difference; brackets hold "
            "standard errors. The largest gap found is "
            f"{b.number(regret['worst_gap'].max(), '.1g')}, but in two dimensions the search for "
            "it is not exhaustive, so the joint fits are not certified.",
        ),
        b.table("rrrrrrl", header, *groups),
        b.made_by("simulate_joint_regret", "plot_supplements"),
    )


def _joint_numbers(cell: pd.DataFrame) -> list[Text]:
    pairs = [(cell["regret"][key], cell["se"][key]) for key in ("joint", "columns", "robbins")]
    pairs.append((cell["excess"]["columns"], cell["excess_se"]["columns"]))
    return [f"{b.number(mean, '.3f')} ({se:.3f})" for mean, se in pairs]


def _winner(columns: pd.Series | pd.DataFrame) -> str:
    reach = stdtrit(columns["replications"] - 1, (1 + LEVEL) / 2) * columns["excess_se"]
    found = interval_verdict(columns["excess"] - reach, columns["excess"] + reach)
    return {"holds": "joint", "fails": "columns"}.get(found, found)
