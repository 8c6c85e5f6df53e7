"""Stamps add the reruns that Snakemake cannot see, as in a folder without its .snakemake/."""

import json
import os
import shutil
import time
from contextlib import nullcontext

import pytest
from support.workflow_runs import ROOT, clone, planned_rules, rules_in, snakemake

from poisson_eb.paper.runner.code import describe_code
from poisson_eb.paper.runner.job import Job, stamping
from poisson_eb.paper.runner.staleness import keep_if_irreplaceable
from poisson_eb.paper.runner.stamps import Stale, Stamps, require_recipe
from poisson_eb.paper.verify.source import sha256

RECIPE = {"settings": {"seed": 0}, "code": "c", "packages": {"numpy": "2.0"}, "sources": []}


@pytest.fixture
def copied(quick_results, tmp_path):
    """The results as `cp -a` brings them from a cluster: alone, and with their times."""
    return shutil.copytree(quick_results, tmp_path / "work/results-quick")


@pytest.fixture
def stamps(tmp_path):
    stamps = Stamps(tmp_path / "results")
    stamps.results.mkdir()
    (stamps.results / "a.csv").write_text("1")
    stamps.write("a.csv", RECIPE, {})
    return stamps


def state(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.rglob("*") if p.is_file()}


def test_an_unchanged_copy_refits_nothing_under_another_name_and_other_jobs(copied, tmp_path):
    copied.rename(copied.with_name("other"))
    overlay = {"results": "other", "regret": {"jobs": 32}}
    planned = planned_rules(copied.parent, overlay=overlay, root=clone(tmp_path / "clone"))
    assert planned - {"compile_audit"} == {"write_manifest", "write_report"}  # a clone has no git


def test_a_copy_with_another_seed_is_remade_and_a_dry_run_changes_nothing(copied):
    (copied / "tables/table1.md").write_text("mine")
    before = state(copied)
    arguments = ["paper", "--dry-run", "--rerun-triggers", "mtime"]
    output = snakemake(copied.parent, *arguments, overlay={"seed": 3}).stdout
    planned = rules_in(output)
    assert {"simulate_regret", "plot_figure7", "format_table2", "format_table3"} <= planned
    assert "format_table1" in planned and not planned & {"fit_hockey", "format_table4"}
    assert "regret/replications.npy was made with seed 0, not 3" in output
    assert before.items() <= state(copied).items()  # it adds only a copy of the edited table


def test_results_that_were_edited_swapped_or_left_unstamped_are_remade(copied, quick_results):
    (copied / "tables/table1.md").write_text("mine")
    shutil.copy(copied / "figures/figure2.png", copied / "figures/figure6.png")
    shutil.copy(
        copied / "stamps/figures/figure2.png.json", copied / "stamps/figures/figure6.png.json"
    )
    (copied / "stamps/tables/table4.tex.json").unlink()
    for name in ("tables/table4.tex", "tables/table4.md"):  # as from a machine whose clock is ahead
        os.utime(copied / name, (time.time() + 3e7,) * 2)
    done = snakemake(copied.parent, "paper")
    assert rules_in(done.stdout) == {"format_table1", "plot_figure6", "format_table4"}
    for name in ("tables/table1.md", "figures/figure6.png", "stamps/tables/table4.tex.json"):
        assert (copied / name).read_bytes() == (quick_results / name).read_bytes()
    (kept,) = (copied / "replaced/tables").iterdir()
    assert kept.read_text() == "mine" and kept.name in done.stdout


def test_a_missing_result_does_not_hide_that_those_made_from_it_are_stale(copied):
    (copied / "simulations/filtering/replications.npy").unlink()
    planned = planned_rules(copied.parent, "results-quick/tables/table3.md", overlay={"seed": 3})
    assert planned == {"simulate_filtering", "join_parts", "summarize_filtering", "format_table3"}


def test_forcing_a_rule_still_reruns_what_follows_it(copied):
    planned = planned_rules(copied.parent, "paper", "--forcerun", "simulate_filtering")
    assert {"join_parts", "summarize_filtering", "format_table3"} <= planned
    assert "simulate_regret" not in planned


def test_the_manifest_cannot_be_written_over_results_of_other_settings(copied):
    arguments = ["results-quick/audit/manifest.json", "--allowed-rules", "write_manifest"]
    done = snakemake(copied.parent, *arguments, overlay={"seed": 3}, check=False)
    assert done.returncode and "was made with" in done.stdout and "seed 0, not 3" in done.stdout
    assert not (copied / "audit/manifest.json").exists()


def test_an_edit_that_an_installed_copy_lacks_stops_the_run(tmp_path):
    root = clone(tmp_path / "clone")
    installed = {"PYTHONPATH": str(ROOT / "src")}
    (root / "src/poisson_eb/model/prior.py").write_text("EDITED = True")
    done = snakemake(root, "--dry-run", root=root, env=installed, check=False)
    assert done.returncode and "model/prior.py would be ignored" in done.stdout
    assert "pip install --editable" in done.stdout and "Traceback" not in done.stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"settings": {"seed": 3}}, "seed 0, not 3"),
        ({"settings": {"seed": False}}, "seed 0, not false"),
        ({"code": "d"}, "other code"),
        ({"packages": {"numpy": "2.1"}}, 'numpy "2.0", not "2.1"'),
        ({"sources": [["rules.py", "0"]]}, "another rules.py"),
    ],
)
def test_each_part_of_a_recipe_counts(stamps, change, cause):
    require_recipe(stamps.read("a.csv"), RECIPE)
    with pytest.raises(Stale, match=cause):
        require_recipe(stamps.read("a.csv"), RECIPE | change)


@pytest.mark.parametrize("text", [b"", b"\xff", b"[]", b"3", b'{"format": 1}', b'{"format": 3}'])
def test_a_damaged_or_newer_stamp_vouches_for_nothing(stamps, text):
    stamps.path("a.csv").write_bytes(text)
    with pytest.raises(Stale, match=r"damaged|format 3"):
        stamps.read_matching("a.csv")


def test_a_result_is_stale_once_its_input_has_been_remade(stamps):
    (stamps.results / "b.csv").write_text("2")
    stamps.write("b.csv", RECIPE, {"a.csv": sha256(stamps.results / "a.csv")})
    stamps.require_inputs(stamps.read("b.csv"))
    (stamps.results / "a.csv").write_text("3")
    stamps.write("a.csv", RECIPE, {})
    with pytest.raises(Stale, match=r"made from another a\.csv"):
        stamps.require_inputs(stamps.read("b.csv"))


def test_a_job_is_tied_only_to_the_libraries_that_it_uses():
    packages = describe_code(ROOT, "fit_hockey.py")["packages"]
    assert {"numba", "numpy"} <= packages.keys() and "matplotlib" not in packages


@pytest.mark.parametrize("event", ["nothing", "failure", "edited code", "edited source"])
def test_only_an_undisturbed_job_leaves_a_stamp(stamps, tmp_path, event):
    script, source = tmp_path / "scripts/script.py", tmp_path / "season.csv"
    script.parent.mkdir(), script.touch(), source.touch()
    inputs = {"data": str(stamps.results / "a.csv"), "own_files": [source]}
    outputs = {"table": str(stamps.results / "b.csv")}
    code = describe_code(tmp_path, script.name)
    job = Job(inputs, outputs, None, 1, {}, code, stamps.results, tmp_path)
    shutil.copy(stamps.path("a.csv"), stamps.path("b.csv"))  # as of an earlier run
    with nullcontext() if event == "nothing" else pytest.raises((OSError, Stale)), stamping(job):
        (stamps.results / "b.csv").write_text("2")
        if event == "failure":
            raise OSError
        if event.startswith("edited"):
            (script if event == "edited code" else source).write_text("x = 1")
    assert stamps.path("b.csv").exists() == (event == "nothing")


def test_a_failure_has_its_traceback_in_the_log_and_one_line_on_the_terminal(tmp_path):
    (tmp_path / "a $x %s.csv").write_text("a,b\n1,2\n")
    files = dict.fromkeys(["past", "future"], "a $x %s.csv")
    overlay = {"hockey": {"source": "files", "files": files}}
    done = snakemake(
        tmp_path, "results-quick/hockey/skaters_past.csv", overlay=overlay, check=False
    )
    assert "ERROR: parse_season: a $x %s.csv: " in done.stdout and "Traceback" not in done.stdout
    log = (tmp_path / "results-quick/logs/parse_season_past.log").read_text()
    assert "Traceback" in log and "in main" in log


def test_an_edit_to_results_of_version_0_1_is_kept_too(stamps):
    assert keep_if_irreplaceable(stamps, "a.csv") is None
    stamps.path("a.csv").unlink()
    (manifest := stamps.results / "audit/manifest.json").parent.mkdir()
    manifest.write_text(json.dumps({"results": {"a.csv": sha256(stamps.results / "a.csv")}}))
    assert keep_if_irreplaceable(stamps, "a.csv") is None
    (stamps.results / "a.csv").write_text("mine")
    assert keep_if_irreplaceable(stamps, "a.csv").read_text() == "mine"
