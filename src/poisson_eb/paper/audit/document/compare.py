"""The supplement that shows the compare study."""

import pandas as pd
from scipy.special import stdtrit

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.rules import LEVEL
from poisson_eb.paper.figures.names import METHOD_NAMES

_SIZES_ACROSS = 2
_COVERAGES = {
    "coverage_50": "50%",
    "coverage_80": "80%",
    "coverage_95": "95%",
    "coverage_largest": "Largest tenth",
    "coverage_next": "Next count",
}


def compare_section(table: pd.DataFrame, caption: str) -> list[Block]:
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
        *(_table(table, sizes[start : start + _SIZES_ACROSS]) for start in starts),
        *_intervals(table.dropna(subset="length")),
        b.made_by("simulate_compare", "summarize_compare", "plot_compare"),
    ]


def _table(table: pd.DataFrame, sizes: list[int]) -> Block:
    groups = []
    for prior, panel in table.groupby("prior", sort=False):
        rows: list[list[Text]] = []
        for method, results in panel.groupby("method", sort=False):
            cells = [cell for n in sizes for cell in _cells(results[results["n"] == n].iloc[0])]
            rows.append(["" if rows else prior, _label(str(method)), *cells])
        groups.append(rows)
    columns = [[name, b.BREAK, f"n = {n:,}"] for n in sizes for name in ("Regret", "Difference")]
    header = ["Prior", "Estimator", *columns]
    return b.table("ll" + "r" * len(columns), header, *groups, size=8.5, padding=0.25)


def _intervals(table: pd.DataFrame) -> list[Block]:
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


def _cells(row: pd.Series) -> list[Text]:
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
