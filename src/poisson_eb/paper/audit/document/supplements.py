"""The pages of the supplements: the rates, the median rule, the joint fit and the compare study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import FITTED
from poisson_eb.paper.audit.rules import LEVEL, claim_verdict, interval_verdict
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.csv_files import read_with_names
from poisson_eb.paper.figures.names import METHOD_NAMES
from poisson_eb.paper.studies.rate_samples import PRIORS, RateSamples
from poisson_eb.paper.studies.records import read_records

#: A spike is one sample whose error is this many times the median of its cell.
_TIMES_THE_MEDIAN = 20

_SIZES_ACROSS = 2
_COVERAGES = {
    "coverage_50": "50%",
    "coverage_80": "80%",
    "coverage_95": "95%",
    "coverage_largest": "Largest tenth",
    "coverage_next": "Next count",
}


def supplements_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    """Return the pages of the supplements."""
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
        *_spike(run, rates),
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
            "standard errors. Every fit, joint or column-wise, has a proved optimality gap, and "
            f"the largest is {b.number(regret['worst_gap'].max(), '.1g')}.",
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


def _spike(run: Run, rates: pd.DataFrame) -> list[Block]:
    """Explain the spike of the constrained χ² fit in the figure of the rates, if it has one.

    It looks at the worst sample of the cell whose mean is least precise.
    """
    means = rates.query("method == 'chi2' and constrained and measure == 'h2'")
    widest = means.iloc[(means["se"] / means["mean"]).fillna(0).argmax()]
    cell = {"prior": PRIORS.index(widest["prior"]), "n": int(widest["n"])}
    chunks = read_records(run.replications_path("rates"))
    own = np.concatenate([c[(c["prior"] == cell["prior"]) & (c["n"] == cell["n"])] for c in chunks])
    errors = own["chi2.bounded.h2"]
    worst = own[errors.argmax()]
    study = RateSamples(seed=run.config["seed"], **run.config["rates"])
    count = study.largest_count(cell, int(worst["replication"]))
    if errors.max() <= _TIMES_THE_MEDIAN * np.median(errors) or count <= widest["bound"]:
        return []
    scaled = {key: cell["n"] * worst[f"{key}.h2"] for key in ("chi2.free", "npmle.bounded")}
    return [
        b.paragraph(
            b.strong("The spike of the constrained χ² fit. "),
            f"At n = {cell['n']:,} under the {widest['prior']} prior, one sample of {len(own)} "
            f"makes up {errors.max() / errors.sum():.0%} of the mean: its n H² is "
            f"{cell['n'] * errors.max():,.0f}, where the median is "
            f"{cell['n'] * np.median(errors):.1f}. It has a count of {count}, while no atom may "
            f"lie above {widest['bound']:.1f}. χ² divides by that count’s tiny probability, and "
            "can raise it only by moving weight to the bound, which spoils the fit elsewhere. On "
            f"the same sample, the unconstrained χ² fit has {scaled['chi2.free']:.1f} and the "
            f"constrained NPMLE {scaled['npmle.bounded']:.1f}. The solver is not at fault: the "
            f"gaps on that sample are at most {b.number(worst['gap'], '.1g')}.",
        )
    ]


def compare_section(table: pd.DataFrame, caption: str) -> list[Block]:
    """Return the pages of the compare study: its figure, regrets and intervals."""
    sizes, reference = sorted(set(table["n"])), _label(table["reference"].iloc[0])
    starts = range(0, len(sizes), _SIZES_ACROSS)
    return [
        b.heading("Other estimators and priors", new_page=True),
        b.figure("supplements/compare.pdf"),
        b.small(caption),
        b.heading("Their regret", new_page=True),
        b.paragraph(
            f"“Difference” is an estimator’s regret less that of {reference} on the same samples, "
            f"so a negative one beats {reference}. It is bold where its {LEVEL:.0%} interval "
            "excludes zero, with no allowance for the number of comparisons. Brackets hold "
            "standard errors, which for the differences are paired."
        ),
        *(_regret_table(table, sizes[start : start + _SIZES_ACROSS]) for start in starts),
        *_interval_table(table.dropna(subset="length")),
        b.made_by("simulate_compare", "summarize_compare", "plot_compare"),
    ]


def _regret_table(table: pd.DataFrame, sizes: list[int]) -> Block:
    groups = []
    for prior, panel in table.groupby("prior", sort=False):
        rows: list[list[Text]] = []
        for method, results in panel.groupby("method", sort=False):
            cells = [
                cell for n in sizes for cell in _regret_cells(results[results["n"] == n].iloc[0])
            ]
            rows.append(["" if rows else prior, _label(str(method)), *cells])
        groups.append(rows)
    columns = [[name, b.BREAK, f"n = {n:,}"] for n in sizes for name in ("Regret", "Difference")]
    header = ["Prior", "Estimator", *columns]
    return b.table("ll" + "r" * len(columns), header, *groups, size=8.5, padding=0.25)


def _interval_table(table: pd.DataFrame) -> list[Block]:
    if table.empty:
        return []
    groups = []
    for (prior, n), cell in table.groupby(["prior", "n"], sort=False):
        rows: list[list[Text]] = []
        for row in cell.to_dict("records"):
            shares = [f"{100 * row[key]:.1f} ({100 * row[f'{key}_se']:.1f})" for key in _COVERAGES]
            length = f"{row['length']:.3f} ({row['length_se']:.3f})"
            place = ["", ""] if rows else [str(prior), f"{n:,}"]
            rows.append([*place, _label(row["method"]), *shares, length])
        groups.append(rows)
    header = ["Prior", "n", "Estimator", *_COVERAGES.values(), "Length"]
    return [
        b.heading("Their intervals", new_page=True),
        b.paragraph(
            "The table gives the percentage of units whose central interval for θ held the "
            "truth, for each estimator that fits a prior. Its last three columns are for 95% "
            "intervals: in the tenth of units with the largest exposure, or else count; for a "
            "unit’s next count; and their mean length over that of the exact Poisson intervals."
        ),
        b.table("lrl" + "r" * (len(header) - 3), header, *groups, size=8, padding=0.2),
    ]


def _regret_cells(row: pd.Series) -> list[Text]:
    regret = _with_error(row["regret"], row["se"])
    if row["method"] == row["reference"]:
        return [regret, "–"]
    difference = _with_error(row["difference"], row["difference_se"])
    reach = stdtrit(row["replications"] - 1, (1 + LEVEL) / 2) * row["difference_se"]
    return [regret, b.strong(difference) if abs(row["difference"]) > reach else difference]


def _with_error(mean: float, se: float) -> str:
    return f"{_rounded(mean, 3)} ({_rounded(se, 2)})"


def _rounded(value: float, digits: int) -> str:
    plain = 10 ** (digits - 1) - 0.5 <= abs(value) < 1e6 or value == 0
    return b.number(value, ",.0f" if plain else f"#.{digits}g")


def _label(method: str) -> str:
    return METHOD_NAMES.get(method, method)
