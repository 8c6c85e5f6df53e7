"""The audit's tables as version 0.1 made them."""

import subprocess
from dataclasses import replace

import pytest
from support.workflow_runs import ROOT

from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.verify import format1
from poisson_eb.paper.verify.checks import Verification
from poisson_eb.paper.verify.evidence import audit_checks
from poisson_eb.paper.verify.manifest import read_manifest

RELEASED = ROOT.parent / "shared/released/4930827/results-quick.tar.xz"


def run_in(folder):
    manifest = read_manifest(folder)
    return Run(folder, manifest["config"], manifest["results"])


def test_the_old_intervals_and_notes_come_out_again(quick_results):
    run = run_in(quick_results)
    run = replace(run, config=run.config | {"audit": {"resamples": 10_000}})
    tables = format1.audit_tables(run, read_published(run.path("audit/published.csv")))
    found = tables["audit/comparisons.csv"].query("claim == 'beats_naive'").iloc[0]
    assert (found.low, found.high) == pytest.approx((-0.0028458484, 0.3316162458), abs=1e-8)
    values = tables["audit/audit.csv"]
    assert values.note.str.contains("from a grid").sum() == 2 and "cause" not in values


@pytest.mark.skipif(not RELEASED.exists(), reason="../shared/released is absent")
def test_a_released_folder_passes_and_can_still_fail(tmp_path):
    subprocess.run(["tar", "-xf", RELEASED, "-C", tmp_path], check=True)
    run = run_in(next(tmp_path.rglob("audit/manifest.json")).parents[1])
    edits = {"claims": (",undecided,", ",holds,"), "comparisons": (",-0.0028", ",-0.0018")}
    for name, (old, new) in edits.items():
        path = run.path(f"audit/{name}.csv")
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    failed = [
        check.name
        for check in audit_checks(Verification(run.folder, read_manifest(run.folder)))
        if check.outcome().problem
    ]
    assert failed == ["audit/claims.csv", "audit/comparisons.csv"]
