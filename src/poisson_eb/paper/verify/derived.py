"""What follows from other stored files: summaries, renderings, and the audit's own tables."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import pandas as pd

from poisson_eb.paper.audit.evidence import EXACT_TABLES, TABLES, audit_tables
from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.figures.markup import renderings
from poisson_eb.paper.figures.tables import text_table
from poisson_eb.paper.runner.captions import render_caption
from poisson_eb.paper.runner.location import workflow_root
from poisson_eb.paper.studies import registry, results
from poisson_eb.paper.verify import format1
from poisson_eb.paper.verify.checks import Check, require, table_check
from poisson_eb.paper.verify.manifest import NAME, Manifest
from poisson_eb.paper.verify.replay import study_of

#: The tables' captions as version 0.1 worded them.
CAPTIONS_0_1 = Path(__file__).with_name("captions-0.1")


def summary_checks(run: Run) -> Iterator[Check]:
    """Tables 2 and 3, Figures 5 and 7 and the rates, from every stored replication."""
    summaries = {
        "tables/table2.csv": ("point_mass", results.point_mass_errors),
        "tables/table3.csv": ("filtering", results.filtering_errors),
        "figures/figure5.csv": ("filtering", results.filtering_errors),
        "figures/figure7.csv": ("regret", results.regrets),
        "supplements/rates.csv": ("rates", lambda path: study_of(run, "rates").summary(path)),
    }
    for name, (study, summary) in summaries.items():
        source = f"simulations/{study}/replications.npy"
        recompute = partial(lambda summary, source: summary(run.path(source)), summary, source)
        yield table_check(run, name, recompute, source)
    yield table_check(run, "fits.csv", partial(_fit_counts, run), "the priors and replications")


def _fit_counts(run: Run) -> pd.DataFrame:
    priors = [run.path(f"priors/{study}.jsonl") for study in ("hockey", "uniform", "unbounded")]
    simulations = [run.replications(study) for study in ("point_mass", "filtering", "regret")]
    return results.fit_counts(priors, simulations)


def rendering_checks(run: Run, manifest: Manifest) -> Iterator[Check]:
    """Each LaTeX and Markdown table, byte for byte. Its caption is from this package's template."""
    templates = CAPTIONS_0_1 if manifest["format"] == 1 else workflow_root() / "workflow/report"

    def caption(item: str) -> str:
        return render_caption(templates / f"{item}.rst", manifest["config"])

    def test_caption(item: str) -> None:
        same = manifest["captions"].get(item) == caption(item)
        require(same, f"its caption of {item} is not the one that its config gives")

    def test(item: str, kind: str) -> None:
        fresh = renderings(
            text_table(registry.TABLES[item], run.folder, caption(item)), run.config["quick"]
        )[kind]
        stored = run.path(f"tables/{item}.{kind}").read_bytes()
        fault = f"is not the rendering of tables/{item}.csv with the config's caption"
        require(stored == fresh.encode(), fault)

    for item in ("table1", "table2", "table3", "table4"):
        yield Check(NAME, partial(test_caption, item))
        for kind in ("tex", "md"):
            yield Check(f"tables/{item}.{kind}", partial(test, item, kind))


def audit_checks(run: Run, manifest_format: int) -> Iterator[Check]:
    """Every verdict, from the results and the published values."""
    old = manifest_format == 1
    names, tables = (EXACT_TABLES, format1.audit_tables) if old else (TABLES, audit_tables)

    @cache
    def fresh() -> dict[str, pd.DataFrame]:
        return tables(run, read_published(run.path("audit/published.csv")))

    for name in names:
        recompute = partial(lambda name: fresh()[name], name)
        yield table_check(run, name, recompute, "the other results", rtol=1e-9, atol=1e-12)
