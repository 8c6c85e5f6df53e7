"""The one list of studies. The workflow's rules, the audit and `verify` all read it.

A file is named by its path in the results folder. A function or class is named as "module:name",
within `poisson_eb.paper`, so that this module needs only the standard library: a Snakemake without
the numerical libraries reads it to plan a run.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem
from typing import Any, Literal

from poisson_eb import __version__

Config = Mapping[str, Any]

#: What a study is for. The audit judges the results of "paper" with those of "evidence", and
#: writes those of "audit". A "supplement" is shown in the audit's document but not judged.
Role = Literal["paper", "evidence", "audit", "supplement"]

NOTES = "hockey/notes.csv"


def release(version: str) -> tuple[int, ...]:
    """Return (0, 2) for "0.2.1"."""
    return tuple(int(part) for part in version.split(".")[:2])


@dataclass(frozen=True)
class FigureEntry:
    """A figure, written as PDF and PNG. Its caption is workflow/report/<name>.rst."""

    name: str
    folder: str
    #: Takes a DataFrame for each file of `data`, then the `keys`, and returns a Matplotlib figure.
    draw: str
    data: tuple[str, ...]
    #: Keys of the config. "hockey.past" is passed to `draw` as `past`.
    keys: tuple[str, ...] = ()
    #: The topics of hockey/notes.csv that are printed under the figure.
    notes: tuple[str, ...] = ()

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.data, NOTES) if self.notes else self.data

    @property
    def outputs(self) -> dict[str, str]:
        return {kind: f"{self.folder}/{self.name}.{kind}" for kind in ("pdf", "png")}

    def settings(self, config: Config) -> dict[str, Any]:
        """Return the values of the config that the figure depends on."""
        keys = ("quick", "figures.dpi", *self.keys)
        return {key.rpartition(".")[2]: _lookup(config, key) for key in keys}


@dataclass(frozen=True)
class TableEntry:
    """tables/<name>.csv, written as LaTeX and Markdown. Its caption is named like a figure's."""

    name: str
    #: Takes the DataFrame and the caption, and returns a `figures.tables.TextTable`.
    layout: str
    #: The topics of hockey/notes.csv that are printed under the table.
    notes: tuple[str, ...] = ()

    @property
    def data(self) -> str:
        return f"tables/{self.name}.csv"

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.data, NOTES) if self.notes else (self.data,)

    @property
    def outputs(self) -> dict[str, str]:
        return {kind: f"tables/{self.name}.{kind}" for kind in ("tex", "md")}


@dataclass(frozen=True)
class Study:
    """An experiment: its settings, its result files, and how `verify` recomputes them."""

    name: str
    role: Role
    #: The sections of the config that hold its settings. A later one overrides an earlier one.
    sections: tuple[str, ...] = ()
    #: The class that writes `replications`, given the seed, `tol` and the settings. `verify`
    #: replays a sample of the replications with it.
    simulation: str | None = None
    #: For each table that summarizes the replications, the function that makes it of their file.
    summaries: Mapping[str, str] = field(default_factory=dict)
    #: Whether it stores its fitted priors in `priors`. `verify` checks that each is optimal.
    stores_priors: bool = False
    #: Its other results. `verify` checks them by their hash alone, unless `checks` does more.
    files: tuple[str, ...] = ()
    #: A function that takes a `verify.checks.Verification` and yields further checks.
    checks: str | None = None
    figures: tuple[FigureEntry, ...] = ()
    tables: tuple[TableEntry, ...] = ()
    #: Whether fits.csv counts its fits.
    counted: bool = False
    #: The first release whose runs have it, as (major, minor). By default, the present version.
    since: tuple[int, ...] = release(__version__)

    @property
    def replications(self) -> str:
        return f"simulations/{self.name}/replications.npy"

    @property
    def priors(self) -> str:
        return f"priors/{self.name}.jsonl"

    @property
    def data(self) -> list[str]:
        """Return its result files, without the drawn figures and the formatted tables."""
        stored = [self.replications] * bool(self.simulation) + [self.priors] * self.stores_priors
        return [*stored, *self.summaries, *self.files]

    @property
    def results(self) -> list[str]:
        shown: list[FigureEntry | TableEntry] = [*self.figures, *self.tables]
        return [*self.data, *(name for each in shown for name in each.outputs.values())]

    def settings(self, config: Config) -> dict[str, Any]:
        """Return the keys of its sections, without `jobs`, on which no result depends."""
        items = (item for section in self.sections for item in _lookup(config, section).items())
        return {key: value for key, value in items if key != "jobs"}


_SEASONS = ("hockey.past", "hockey.future")
_FIGURE7 = ("figures/figure7.csv", "figures/figure7_priors.csv")

# fmt: off
STUDIES = {study.name: study for study in [
    Study(
        "seasons", "paper", since=(0, 1),
        files=("hockey/tally.csv", "hockey/left_out.csv", "hockey/tally_differences.csv",
               "hockey/seasons.txt"),
    ),
    Study(
        "minimax", "paper", stores_priors=True, since=(0, 1),
        files=("figures/figure1.csv", "figures/figure1_risk.csv"),
        checks="verify.paper:minimax_checks",
        figures=(
            FigureEntry("figure1", "figures", "figures.curves:least_favorable_figure",
                        ("figures/figure1.csv", "figures/figure1_risk.csv")),
        ),
    ),
    Study(
        "hockey", "paper", ("hockey",), stores_priors=True, counted=True, since=(0, 1),
        files=(NOTES, "tables/table1.csv", "tables/table4.csv", "figures/figure3.csv",
               "figures/figure4.csv"),
        checks="verify.paper:hockey_checks",
        figures=(
            FigureEntry("figure3", "figures", "figures.estimates:hockey_figure",
                        ("figures/figure3.csv",), _SEASONS, notes=("past",)),
            FigureEntry("figure4", "figures", "figures.estimates:positions_figure",
                        ("figures/figure4.csv", "tables/table4.csv"), _SEASONS,
                        notes=("past", "players")),
        ),
        tables=(TableEntry("table1", "figures.tables:hockey_table", ("past", "future", "length")),
                TableEntry("table4", "figures.tables:positions_table",
                           ("past", "future", "length", "players"))),
    ),
    Study(
        "uniform", "paper", ("uniform",), stores_priors=True, counted=True, since=(0, 1),
        files=("figures/figure2.csv", "figures/figure2_priors.csv"),
        checks="verify.paper:uniform_checks",
        figures=(
            FigureEntry("figure2", "figures", "figures.estimates:uniform_figure",
                        ("figures/figure2.csv", "figures/figure2_priors.csv")),
        ),
    ),
    Study(
        "unbounded", "paper", ("unbounded",), stores_priors=True, counted=True, since=(0, 1),
        files=("figures/figure6.csv", "figures/figure6_priors.csv"),
        checks="verify.paper:unbounded_checks",
        figures=(
            FigureEntry("figure6", "figures", "figures.estimates:unbounded_figure",
                        ("figures/figure6.csv", "figures/figure6_priors.csv")),
        ),
    ),
    Study(
        "point_mass", "paper", ("point_mass",), stores_priors=True, counted=True, since=(0, 1),
        simulation="studies.point_mass:PointMass",
        summaries={"tables/table2.csv": "studies.summary:point_mass_errors"},
        checks="verify.paper:point_mass_checks",
        tables=(TableEntry("table2", "figures.tables:point_mass_table"),),
    ),
    Study(
        "filtering", "paper", ("filtering",), counted=True, since=(0, 1),
        simulation="studies.filtering:Filtering",
        summaries={"tables/table3.csv": "studies.summary:filtering_errors",
                   "figures/figure5.csv": "studies.summary:filtering_errors"},
        figures=(
            FigureEntry("figure5", "figures", "figures.curves:filtering_figure",
                        ("figures/figure5.csv",)),
        ),
        tables=(TableEntry("table3", "figures.tables:filtering_table"),),
    ),
    Study(
        "regret", "paper", ("regret",), counted=True, since=(0, 1),
        simulation="studies.regret:Regret",
        summaries={"figures/figure7.csv": "studies.summary:regrets"},
        files=("figures/figure7_priors.csv",),
        checks="verify.paper:regret_checks",
        figures=(
            FigureEntry("figure7", "figures", "figures.curves:regret_figure",
                        _FIGURE7),
        ),
    ),
    Study(
        "fits", "paper", since=(0, 1),
        files=("fits.csv",),
        checks="verify.paper:fit_count_checks",
    ),
    Study(
        "algorithm1", "evidence", since=(0, 1),
        files=("audit/algorithm1_hockey.csv", "audit/algorithm1_regret.csv"),
        checks="verify.evidence:algorithm1_checks",
    ),
    Study(
        "literal_filtering", "evidence", ("filtering", "audit.literal_filtering"), since=(0, 1),
        simulation="studies.filtering:Filtering",
    ),
    Study(
        "closeness", "evidence", ("audit.closeness",), since=(0, 1),
        simulation="studies.closeness:Closeness",
    ),
    Study(
        "regret_as_published", "evidence", ("regret",), since=(0, 2),
        simulation="studies.solver_2021:RegretAsPublished",
        summaries={"figures/figure7_as_published.csv": "studies.solver_2021:published_regrets"},
        figures=(
            FigureEntry("figure7_as_published", "figures", "figures.curves:as_published_figure",
                        ("figures/figure7_as_published.csv", *_FIGURE7)),
        ),
    ),
    Study(
        "solver_2021", "evidence", since=(0, 2),
        files=("audit/solver2021_regret.csv", "audit/solver2021_tables.csv"),
        checks="verify.evidence:solver_2021_checks",
    ),
    Study(
        "minimax_ascent", "evidence", since=(0, 2),
        files=("audit/minimax_ascent.csv",),
        checks="verify.evidence:ascent_checks",
        figures=(
            FigureEntry("minimax_ascent", "audit", "figures.evidence:ascent_figure",
                        ("audit/minimax_ascent.csv", "audit/audit.csv")),
        ),
    ),
    Study(
        "audit", "audit", since=(0, 1),
        files=("audit/published.csv", "audit/audit.csv", "audit/claims.csv",
               "audit/comparisons.csv", "audit/minimax.csv", "audit/minimax_risk.csv",
               "audit/table3_readings.csv", "audit/figure7_levels.csv",
               "audit/solver2021_verdicts.csv", "supplements/median.csv"),
        checks="verify.evidence:audit_checks",
        figures=(
            FigureEntry("figure7_levels", "audit", "figures.evidence:levels_figure",
                        ("audit/audit.csv", "audit/solver2021_regret.csv",
                         "audit/figure7_levels.csv")),
            FigureEntry("minimax_risk", "audit", "figures.evidence:minimax_risk_figure",
                        ("audit/minimax_risk.csv",)),
        ),
    ),
    Study(
        "rates", "supplement", ("rates",), since=(0, 1),
        simulation="studies.rates:Rates",
        files=("supplements/rates.csv", "supplements/rates_priors.csv"),
        checks="verify.supplements:rates_checks",
        figures=(
            FigureEntry("rates", "supplements", "figures.supplements:rates_figure",
                        ("supplements/rates.csv", "supplements/rates_priors.csv")),
        ),
    ),
    Study(
        "joint_regret", "supplement", ("joint_regret",), since=(0, 1),
        files=("supplements/joint_regret.csv",),
        checks="verify.supplements:joint_regret_checks",
        figures=(
            FigureEntry("joint_regret", "supplements", "figures.supplements:joint_regret_figure",
                        ("supplements/joint_regret.csv",)),
        ),
    ),
    Study(
        "compare", "supplement", ("compare",), since=(0, 2),
        simulation="studies.compare:Compare",
        files=("supplements/compare.csv",),
        checks="verify.supplements:compare_checks",
        figures=(
            FigureEntry("compare", "supplements", "figures.supplements:compare_figure",
                        ("supplements/compare.csv",)),
        ),
    ),
]}
# fmt: on

FIGURES = {figure.name: figure for study in STUDIES.values() for figure in study.figures}
TABLES = {table.name: table for study in STUDIES.values() for table in study.tables}

DOCUMENT = "audit/audit.pdf"

#: The files that version 0.2 added to studies that 0.1 already had.
_ADDED_IN_0_2 = {
    *(f"figures/figure{number}_priors.csv" for number in (2, 6, 7)),
    "supplements/rates_priors.csv",
    "audit/solver2021_verdicts.csv",
}


def paper_files() -> list[str]:
    """Return Figures 1-7 and Tables 1-4, with the results that they rest on."""
    return [name for study in STUDIES.values() if study.role == "paper" for name in study.results]


def audit_inputs() -> list[str]:
    """Return the results that the audit's verdicts are computed from."""
    judged = (study for study in STUDIES.values() if study.role in ("paper", "evidence"))
    return [name for study in judged for name in study.data]


def document_inputs() -> list[str]:
    """Return the results that audit.pdf may show."""
    figures = [figure.outputs["pdf"] for figure in FIGURES.values()]
    return [*(name for study in STUDIES.values() for name in study.data), *figures]


def fit_records() -> dict[str, list[str]]:
    """Return the files whose fits fits.csv counts, as `priors` and `replications`."""
    counted = [study for study in STUDIES.values() if study.counted]
    return {
        "priors": [study.priors for study in counted if not study.simulation],
        "replications": [study.replications for study in counted if study.simulation],
    }


def result_files(config: Config, version: str = __version__) -> list[str]:
    """Return every file that the manifest of a run with this config and version must list."""
    studies = (study for study in STUDIES.values() if study.since <= release(version))
    names = [*(name for study in studies for name in study.results), DOCUMENT]
    hockey = config["hockey"]
    if hockey["source"] != "bundled":
        names += ["hockey/skaters_past.csv", "hockey/skaters_future.csv"]
    if hockey["source"] == "web":
        for year in (int(hockey["past"]), int(hockey["future"])):
            names += [f"hockey/pages/NHL_{year}_skaters.{kind}" for kind in ("html", "json")]
    return [name for name in names if release(version) > (0, 1) or name not in _ADDED_IN_0_2]


def resolve(name: str) -> Any:
    """Import and return the function or class that a "module:name" of this list stands for."""
    return pkgutil.resolve_name(f"poisson_eb.paper.{name}")


def _lookup(config: Config, key: str) -> Any:
    return reduce(getitem, key.split("."), config)
