"""The evidence behind the differences: the minimax rule, and Table 3's readings."""

from collections.abc import Mapping

import pandas as pd

from poisson_eb.paper.audit.document import blocks as b
from poisson_eb.paper.audit.document import findings
from poisson_eb.paper.audit.document.blocks import Block, Text
from poisson_eb.paper.audit.published import LITERAL_ROWS
from poisson_eb.paper.audit.rules import SIGMAS
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.names import SHORT_NAMES


def minimax_section(run: Run, captions: Mapping[str, str]) -> list[Block]:
    """Return the section on why Table 1's minimax cells differ from the printed ones."""
    ascents, (stored,) = run.table("audit/minimax_ascent.csv"), run.priors("minimax")
    cells = run.table("audit/audit.csv").query("item == 'table1' and method == 'minimax'")
    return [
        b.together(
            b.heading("The minimax cells of Table 1", label="minimax"),
            b.paragraph(
                "The minimax risk lies between any prior’s Bayes risk and the largest risk of its "
                f"rule. For our prior on [0, {stored['upper']:g}] these are "
                f"{stored['bayes_risk']:.8f} and {stored['max_risk']:.8f}, the second from a fine "
                "scan. The paper climbs the Bayes risk on a grid instead (Section 1). We ran that "
                "ascent with the settings in the first author’s public repository ",
                b.code("janasoham/codes_public"),
                " (commit 5550f27), whose random start has no seed. ",
                _spread(ascents, stored["bayes_risk"]),
            ),
            b.paragraph(*_against_printed(cells.set_index("measure"), ascents)),
            b.figure("audit/minimax_ascent.pdf", 0.95),
            b.small(captions["minimax_ascent"]),
            b.made_by("solve_minimax", "ascend_minimax", "plot_evidence"),
        )
    ]


def _spread(ascents: pd.DataFrame, minimax_risk: float) -> str:
    objective = ascents["objective"]
    cut_off = " It can exceed the minimax risk because the ascent cuts off the counts."
    return (
        f"Over {len(ascents)} starts, the RMSE runs from {b.span(ascents['rmse'], '.2f')} (median "
        f"{ascents['rmse'].median():.2f}) and the MAD from {b.span(ascents['mad'], '.2f')}, while "
        f"the objective moves by {1 - objective.min() / objective.max():.2%}, from "
        f"{b.span(objective, '.3f')}.{cut_off * bool(objective.max() > minimax_risk)} Light atoms "
        "near zero barely move the objective, yet they set the rule at low counts, which most "
        "players have; and a point whose weight reaches zero never returns."
    )


def _against_printed(cells: pd.DataFrame, ascents: pd.DataFrame) -> list[Text]:
    if not (cells["verdict"] == "differs").any():
        return [findings.obstacles(cells) or "The printed errors reproduce."]
    rmse, mad = cells["published"][["rmse", "mad"]]
    printed = f"The printed errors, {rmse:.2f} and {mad:.2f},"
    reached = (
        f" An RMSE as high came from {(ascents['rmse'] >= rmse).sum()} of these starts. The "
        "paper’s own run cannot be identified, and we pick no start for being near it."
    )
    if cells["cause"].isna().any():
        return [f"{printed} are outside the spread of these starts.", reached]
    return [
        b.strong(f"{printed} are consistent with this ascent, and are not reproduced."),
        f" Each is within {SIGMAS} standard deviations of the starts’ mean.{reached}",
    ]


def readings_section(run: Run) -> list[Block]:
    """Return the section that compares the two readings of Table 3's design."""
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
            b.table("rl" + "r" * 9, header, *groups, size=8.5),
            b.made_by("simulate_literal_filtering", "audit_results"),
        )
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
