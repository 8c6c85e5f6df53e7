"""The evidence behind the differences: the minimax rule, Table 3's readings, and Algorithm 1."""

from collections.abc import Mapping

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import LITERAL_ROWS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import SHORT_NAMES


def minimax_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    trimmed, (stored,) = run.table("audit/minimax.csv"), run.priors("minimax")
    columns = {"dropped_weight": ".2g", "bayes_risk": ".4f", "max_risk": ".4f"}
    columns |= {"estimate_at_zero": ".2f", "rmse": ".2f", "mad": ".2f"}
    rows = [
        [f"{row['dropped']:.0f}", *(b.number(row[key], form) for key, form in columns.items())]
        for _, row in trimmed.iterrows()
    ]
    header = [
        "Atoms dropped",
        "Their weight",
        "Bayes risk",
        "Largest risk",
        "Rule at 0",
        "RMSE",
        "MAD",
    ]
    return [
        b.heading("The minimax cells of Table 1", label="minimax"),
        b.paragraph(
            "The minimax risk lies between any prior’s Bayes risk and the largest risk of its "
            f"rule. For our prior on [0, {stored['upper']:g}] these are "
            f"{stored['bayes_risk']:.8f} and {stored['max_risk']:.8f}, the second from a "
            "fine scan. ",
            _sensitivity(trimmed),
            _against_printed(run.table("audit/audit.csv"), trimmed),
        ),
        b.table("r" * len(header), header, rows),
        b.together(b.figure("audit/minimax_risk.pdf", 0.85), b.small(captions["minimax_risk"])),
        b.made_by("solve_minimax", "audit_results", "plot_evidence"),
    ]


def _sensitivity(trimmed: pd.DataFrame) -> str:
    exact, last = trimmed.iloc[0], trimmed.iloc[-1]
    return (
        "The paper finds its prior by gradient ascent of the Bayes risk on a grid (Section 1). "
        "To see how well that risk pins down the rule, we drop atoms: without its "
        f"{_lowest(int(last['dropped']))} the prior loses "
        f"{1 - last['bayes_risk'] / exact['bayes_risk']:.3%} of its Bayes risk, while the RMSE "
        f"goes from {exact['rmse']:.2f} to {last['rmse']:.2f}. "
    )


def _lowest(count: int) -> str:
    return "lowest atom" if count == 1 else f"{count} lowest atoms"


def _against_printed(values: pd.DataFrame, trimmed: pd.DataFrame) -> str:
    cells = values.query("item == 'table1' and method == 'minimax'").set_index("measure")
    if not (cells["verdict"] == "differs").any():
        return findings.obstacles(cells) or "The printed errors reproduce."
    printed = cells["published"]
    within = all(trimmed[key].min() <= printed[key] <= trimmed[key].max() for key in printed.index)
    possible = (
        "They lie within the range below, as they could if the ascent had left too little weight "
        "near zero. "
    )
    return (
        f"The printed errors, {printed['rmse']:.2f} and {printed['mad']:.2f}, are not those of "
        f"our rule. {possible * within}Just how the paper’s prior departs from ours is "
        "not established: it is plotted, but its weights are not printed."
    )


def readings_section(run: Run) -> list[Block]:
    readings = run.table("audit/table3_readings.csv")
    inferred, literal = (readings[readings["reading"] == name] for name in ("inferred", "literal"))
    header: list[Text] = ["d", "Filter"]
    for name in ("RMSE", "Ratio", "Bracket"):
        header += [[name, b.BREAK, source] for source in ("printed", "inferred", "literal")]
    groups = [
        [_readings_row(cell) for _, cell in at_d.groupby("method", sort=False)]
        for _, at_d in readings.groupby("covariates", sort=False)
    ]
    return [
        b.together(
            b.heading("Table 3 under both readings", label="readings"),
            b.paragraph(
                f"Section 5.3 speaks of {LITERAL_ROWS} samples and of standard deviations. "
                "Literally, that is the number of rows, with standard deviations in brackets. We "
                "infer that it is the number of regressions, with standard errors of their mean "
                f"in brackets. This run has {_design(inferred)} for the inferred reading and "
                f"Table 3, and {_design(literal)} for the literal one. The ratio to no filter is "
                "the sharper test, since both RMSEs in it share β. ",
                *_readings_verdict(inferred, literal),
            ),
        ),
        b.table("rl" + "r" * 9, header, *groups, size=8.5),
        b.made_by("simulate_literal_filtering", "audit_results"),
    ]


def _design(reading: pd.DataFrame) -> str:
    return f"{reading['replications'].iloc[0]} regressions of {reading['rows'].iloc[0]} rows"


def _readings_verdict(inferred: pd.DataFrame, literal: pd.DataFrame) -> list[Text]:
    tallies = [
        f"The {name} reading reproduces {_tally(reading)}. "
        for name, reading in {"inferred": inferred, "literal": literal}.items()
        if reading["published"].notna().any()
    ]
    if not tallies:
        return ["This run’s settings allow no comparison with the printed table."]
    helps = (literal.loc[literal["quantity"] == "ratio", "reproduced"] < 1).all()
    return [
        *tallies,
        "Those that differ are ",
        b.verdict("differs", "in bold"),
        ". This is evidence from the values alone: what the authors ran is not established.",
        " Under the literal reading, every filter lowers the mean RMSE." * bool(helps),
    ]


def _tally(reading: pd.DataFrame) -> str:
    compared = reading[reading["verdict"] != "new"]
    verdicts = {key: rows["verdict"] for key, rows in compared.groupby("quantity")}
    names = {"rmse": "means", "ratio": "ratios", "bracket": "brackets"}
    return b.listing(
        f"{(verdicts[key] == 'reproduced').sum()} of {len(verdicts[key])} {name}"
        for key, name in names.items()
    )


def _readings_row(cell: pd.DataFrame) -> list[Text]:
    first = cell.iloc[0]
    name = "None" if first["method"] == "naive" else SHORT_NAMES[first["method"]]
    row: list[Text] = [str(first["covariates"]), name]
    for quantity, form in {"rmse": ".2f", "ratio": ".3f", "bracket": ".3f"}.items():
        both = cell[cell["quantity"] == quantity]
        if both.empty:
            row += [""] * 3
            continue
        row.append(b.number(both["published"].max(), form))
        for value, word in zip(both["reproduced"], both["verdict"], strict=True):
            row.append(
                b.verdict(word, format(value, form)) if word == "differs" else format(value, form)
            )
    return row
