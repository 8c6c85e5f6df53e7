"""The registry of studies: that it is complete, and light enough for any Snakemake."""

import subprocess
import sys
from dataclasses import replace

from support.workflow_runs import DEFAULTS, ROOT

from poisson_eb.paper.audit.document.blocks import figure_files
from poisson_eb.paper.audit.document.pdf import audit_document
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.studies import registry
from poisson_eb.paper.verify.manifest import read_manifest


def test_what_snakemake_reads_needs_only_the_standard_library():
    modules = ["studies.registry", "verify.source", "audit.headline"]
    code = "import " + ", ".join(f"poisson_eb.paper.{name}" for name in modules)
    subprocess.run([sys.executable, "-S", "-c", code], cwd=ROOT / "src", check=True)


def test_every_name_in_the_registry_exists():
    results = registry.result_files(DEFAULTS)
    assert len(results) == len(set(results))
    for study in registry.STUDIES.values():
        names = [study.simulation, study.checks, *study.summaries.values()]
        names += [each.draw for each in study.figures] + [each.layout for each in study.tables]
        assert all(callable(registry.resolve(name)) for name in names if name)
        for each in [*study.figures, *study.tables]:
            assert set(each.inputs) <= set(results)
            assert (ROOT / f"workflow/report/{each.name}.rst").is_file()


def test_a_new_supplement_joins_the_audit_and_the_manifest(quick_results, monkeypatch):
    figure = replace(registry.FIGURES["figure7"], name="mine", folder="supplements")
    monkeypatch.setitem(
        registry.STUDIES, "mine", registry.Study("mine", "supplement", figures=(figure,))
    )
    manifest = read_manifest(quick_results)
    run = Run(quick_results, manifest["config"], manifest["results"])
    captions = dict.fromkeys([*registry.FIGURES, *registry.TABLES, "mine"], "A caption.")
    shown = list(figure_files(audit_document(run, captions, manifest["git"])["blocks"]))
    assert shown[-2:] == ["supplements/compare.pdf", "supplements/mine.pdf"]
    assert "supplements/mine.png" in registry.result_files(DEFAULTS)
    assert "supplements/mine.png" not in registry.result_files(DEFAULTS, "0.1.0")
