"""Real runs over results that are copied, half remade or another workflow's."""

import json
import shutil
import sys

import pytest
import yaml
from support.disturbed_runs import assert_same_results, run
from support.workflow_runs import (
    QUICK,
    clone,
    importing_snakefile,
    planned_rules,
    scramble_times,
    snakemake,
)

from poisson_eb.cli import main

SEED_3 = {"seed": 3}
REGRET = "results-quick/simulations/regret/replications.npy"


@pytest.fixture
def copied(quick_results, tmp_path):
    return shutil.copytree(quick_results, tmp_path / "work/results-quick")


def verifies(results):
    return main(["verify", str(results), "--replays", "3"]) == 0


def stamps(results):
    """But for those that name the folder or the commit."""
    paths = (results / "stamps").rglob("*.json")
    named = ("manifest.json.json", "report.html.json", "audit.pdf.json")
    return {p.relative_to(results): p.read_bytes() for p in paths if p.name not in named}


def test_a_copy_in_a_fresh_clone_takes_another_seed(copied, quick_results):
    scramble_times(copied)
    root = clone(copied.parent)
    snakemake(root, overlay=SEED_3, root=root)
    assert json.loads((copied / "audit/manifest.json").read_bytes())["seed"] == 3
    for name in ("figures/figure7.csv", "tables/table2.md", "tables/table3.tex"):
        assert (copied / name).read_bytes() != (quick_results / name).read_bytes()
    assert verifies(copied) and not (copied / "replaced").exists()
    assert not planned_rules(root, overlay=SEED_3, root=root)


def test_a_full_run_undoes_partial_runs_of_other_settings(copied, quick_results):
    work = copied.parent
    snakemake(work, "results-quick/tables/table2.csv", overlay=SEED_3)
    # As after a kill: a part of another seed is left, and the file that it was for is gone.
    snakemake(work, "results-quick/simulations/regret/part-1-of-1.npy", overlay=SEED_3)
    assert (copied / "simulations/regret/part-1-of-1.npy").exists()
    (work / REGRET).unlink()
    assert not verifies(copied)
    snakemake(work)
    assert_same_results(copied, quick_results)
    assert stamps(copied) == stamps(quick_results) and verifies(copied)


def test_touch_vouches_for_nothing(copied):
    done = snakemake(copied.parent, "--touch", overlay=SEED_3)
    assert "was made with seed 0, not 3" in done.stdout and "published values" not in done.stdout
    assert "simulate_regret" in planned_rules(copied.parent, REGRET, overlay=SEED_3)


def test_a_folder_without_stamps_is_remade_in_full(copied, tmp_path):
    shutil.rmtree(copied / "stamps")
    (empty := tmp_path / "empty").mkdir()
    assert planned_rules(copied.parent) == planned_rules(empty)


def test_the_whole_workflow_as_a_module(quick_results, tmp_path):
    (tmp_path / "Snakefile").write_text(importing_snakefile("lambda _: rules.eb_all.input"))
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"eb": yaml.safe_load(QUICK.read_text())}))
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    run(*command, cwd=tmp_path)
    results = tmp_path / "eb/results-quick"
    assert "report.html" in (tmp_path / "mine.txt").read_text()
    assert "Errors against" in (results / "report.html").read_text("utf-8")
    assert_same_results(results, quick_results)
    assert stamps(results) == stamps(quick_results) and verifies(results)
    assert "Nothing to be done" in run(*command, cwd=tmp_path).stdout
    run(*command, "--report", "own.html", cwd=tmp_path)
    assert "figure7.png" in (tmp_path / "own.html").read_text("utf-8")
