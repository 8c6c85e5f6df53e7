"""What runs again is decided by the stamps, whatever .snakemake/ and the files' times say."""

import json
import shutil

import pytest
from support.workflow_runs import ROOT, clone, planned_rules, rules_in, scramble_times, snakemake

from poisson_eb.paper.runner.code import code_hash, library_digest, package_versions
from poisson_eb.paper.runner.job import Job
from poisson_eb.paper.runner.replaced import keep_if_irreplaceable
from poisson_eb.paper.runner.stamping import stamping
from poisson_eb.paper.runner.stamps import Stale, Stamps, digest_of, require_recipe
from poisson_eb.paper.verify.source import sha256

RECIPE = {"settings": {"seed": 0}, "code": "c", "packages": {"numpy": "2.0"}, "sources": []}


@pytest.fixture
def copied(quick_results, tmp_path):
    """The results as `cp -r` brings them from a cluster: alone, and with other times."""
    results = shutil.copytree(quick_results, tmp_path / "work/results-quick")
    scramble_times(results)
    return results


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
    assert state(copied) == before


def test_results_that_were_edited_swapped_or_left_unstamped_are_remade(copied, quick_results):
    (copied / "tables/table1.md").write_text("mine")
    shutil.copy(copied / "figures/figure2.png", copied / "figures/figure6.png")
    shutil.copy(
        copied / "stamps/figures/figure2.png.json", copied / "stamps/figures/figure6.png.json"
    )
    (copied / "stamps/tables/table4.tex.json").unlink()
    done = snakemake(copied.parent, "paper")
    assert rules_in(done.stdout) == {"format_table1", "plot_figure6", "format_table4"}
    for name in ("tables/table1.md", "figures/figure6.png", "stamps/tables/table4.tex.json"):
        assert (copied / name).read_bytes() == (quick_results / name).read_bytes()
    (kept,) = (copied / "replaced/tables").iterdir()
    assert kept.read_text() == "mine" and kept.name in done.stdout


def test_forcing_a_rule_still_reruns_what_follows_it(copied):
    planned = planned_rules(copied.parent, "paper", "--forcerun", "simulate_filtering")
    assert {"join_parts", "summarize_filtering", "format_table3"} <= planned
    assert "simulate_regret" not in planned


def test_the_manifest_cannot_be_written_over_results_of_other_settings(copied):
    arguments = ["results-quick/audit/manifest.json", "--allowed-rules", "write_manifest"]
    done = snakemake(copied.parent, *arguments, overlay={"seed": 3}, check=False)
    assert done.returncode and "was made with other settings or code" in done.stdout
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


@pytest.mark.parametrize("text", [b"", b"\xff", b"[]", b"3", b'{"format": 1}', b'{"format": 2}'])
def test_a_damaged_or_newer_stamp_vouches_for_nothing(stamps, text):
    stamps.path("a.csv").write_bytes(text)
    with pytest.raises(Stale, match=r"damaged|format 2"):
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
    assert {"numba", "numpy"} <= package_versions(ROOT / "scripts/fit_hockey.py").keys()
    assert "matplotlib" not in package_versions(ROOT / "scripts/fit_hockey.py")


@pytest.mark.parametrize("event", ["nothing", "failure", "edited code", "edited source"])
def test_only_an_undisturbed_job_leaves_a_stamp(stamps, tmp_path, event):
    script, source = tmp_path / "script.py", tmp_path / "season.csv"
    script.touch(), source.touch()
    recipe = {"code": code_hash.__wrapped__(script), "sources": [[source.name, sha256(source)]]}
    order = {"folder": stamps.results, "recipe": recipe, "sources": [source], "parts": []}
    order |= {"outputs": ["b.csv"], "inputs": {"a.csv": digest_of(RECIPE)}}
    order |= {"modules": [], "library": library_digest(script)}
    shutil.copy(stamps.path("a.csv"), stamps.path("b.csv"))  # as of an earlier run
    work = stamping(script, Job(None, None, None, {}, 1), order)
    work.__enter__()
    (stamps.results / "b.csv").write_text("2")
    if event.startswith("edited"):
        (script if event == "edited code" else source).write_text("x = 1")
    work.__exit__(*((OSError, OSError(), None) if event == "failure" else [None] * 3))
    assert stamps.path("b.csv").exists() == (event == "nothing")


def test_an_edit_to_results_of_version_0_1_is_kept_too(stamps):
    assert keep_if_irreplaceable(stamps, "a.csv") is None
    stamps.path("a.csv").unlink()
    (manifest := stamps.results / "audit/manifest.json").parent.mkdir()
    manifest.write_text(json.dumps({"results": {"a.csv": sha256(stamps.results / "a.csv")}}))
    assert keep_if_irreplaceable(stamps, "a.csv") is None
    (stamps.results / "a.csv").write_text("mine")
    assert keep_if_irreplaceable(stamps, "a.csv").read_text() == "mine"
