"""What the manifest says of the files, and of the code that made them."""

import shutil
import subprocess

import pytest
from support.workflow_runs import ROOT, clone, planned_rules

from poisson_eb.paper.studies.registry import result_files
from poisson_eb.paper.verify import source
from poisson_eb.paper.verify.checks import Verification
from poisson_eb.paper.verify.manifest import make_manifest, read_manifest
from poisson_eb.paper.verify.provenance import hash_checks, remarks

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def git(folder, *arguments):
    settings = ["-c", "user.name=t", "-c", "user.email=t@example.invalid", "-c", "commit.gpgsign=0"]
    return subprocess.check_output(["git", "-C", folder, *settings, *arguments], text=True).strip()


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    root = tmp_path / "a checkout"
    (root / "src/poisson_eb").mkdir(parents=True)
    for name in ("Snakefile", "src/poisson_eb/__init__.py"):
        (root / name).write_text("")
    git(root, "init", "-q")
    git(root, "add", ".")
    git(root, "commit", "-qm", "Start")
    monkeypatch.setattr(source, "LIBRARY", root / "src/poisson_eb")
    return root


def test_every_result_and_input_is_listed(quick_results):
    manifest = read_manifest(quick_results)
    files = {
        p.relative_to(quick_results).as_posix() for p in quick_results.rglob("*") if p.is_file()
    }
    unlisted = {
        name
        for name in files - set(manifest["results"])
        if not name.startswith(("logs/", "solver/", "stamps/", "."))
    }
    assert unlisted == {"audit/manifest.json", "report.html"}
    assert set(manifest["results"]) == set(result_files(manifest["config"]))
    inputs = {"Snakefile", "config.yaml", "scripts/fit_hockey.py", "src/poisson_eb/solver/fit.py"}
    assert inputs | {"workflow/resources/hockey_tally.csv"} <= set(manifest["inputs"])
    assert {"numpy", "numba", "snakemake", "typst", "poisson-eb"} <= set(manifest["packages"])
    assert manifest["config"]["regret"]["replications"] == 200 and manifest["seed"] == 0


def test_no_result_csv_holds_a_path(quick_results):
    for path in quick_results.rglob("*.csv"):
        text = path.read_text("utf-8")
        assert quick_results.name not in text and str(ROOT) not in text


@needs_git
def test_the_commit_and_what_makes_a_tree_dirty(checkout):
    clean = {"commit": git(checkout, "rev-parse", "HEAD"), "dirty": False}
    (checkout / "mine.yaml").write_text("seed: 1")  # an overlay is not code, and is in the config
    assert source.git_state(checkout) == clean
    digest = source.code_digest(checkout)
    (checkout / "src/poisson_eb/added.py").write_text("")
    assert source.git_state(checkout)["dirty"] and source.code_digest(checkout) != digest
    (checkout / "src/poisson_eb/added.py").unlink()
    (checkout / "Snakefile").write_text("# edited")
    assert source.git_state(checkout) == clean | {"dirty": True}


@needs_git
def test_a_checkout_run_with_another_library_is_dirty(checkout, tmp_path, monkeypatch):
    installed = shutil.copytree(checkout / "src/poisson_eb", tmp_path / "site/poisson_eb")
    monkeypatch.setattr(source, "LIBRARY", installed)
    assert source.git_state(checkout)["dirty"] is False
    (installed / "__init__.py").write_text("older = True")
    assert source.git_state(checkout)["dirty"] is True


@needs_git
def test_no_other_repository_is_reported(checkout, tmp_path, monkeypatch):
    unknown = {"commit": None, "dirty": None}
    inside = checkout / ".venv/poisson_eb/bundle"
    inside.mkdir(parents=True)
    assert source.git_state(inside) == unknown
    monkeypatch.setenv("GIT_DIR", str(checkout / ".git"))
    assert source.git_state(tmp_path) == unknown
    monkeypatch.delenv("GIT_DIR")
    git(checkout, "rm", "-q", "--cached", "src/poisson_eb/__init__.py")  # now some other project
    assert source.git_state(checkout) == unknown


def test_without_git_nothing_is_claimed(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert source.git_state(ROOT) == {"commit": None, "dirty": None}


def manifest_of(folder, digest, seasons=(), **config):
    given = {"config": {"results": str(folder), "seed": 0}, "git": {"commit": "c", "dirty": False}}
    given["config"] |= config
    given["user_code"] = {}
    return make_manifest(
        root=ROOT, code_at_start=digest, captions={}, seasons=seasons, results=[], **given
    )


def test_an_edit_during_the_run_makes_it_dirty(tmp_path):
    assert manifest_of(tmp_path, source.code_digest(ROOT))["git"]["dirty"] is False
    assert manifest_of(tmp_path, "of other code")["git"] == {"commit": "c", "dirty": True}


def test_an_edit_that_changes_no_result_renews_the_manifest(quick_copy, tmp_path):
    root = clone(tmp_path / "clone")
    (root / "src/poisson_eb/cli/added.py").write_text("")
    planned = planned_rules(quick_copy, root=root)
    assert planned - {"compile_audit", "write_report"} == {"write_manifest"}


def test_a_season_file_is_checked_while_it_is_there(tmp_path):
    (season := tmp_path / "2018.csv").write_text("as saved")
    manifest = manifest_of(tmp_path, source.code_digest(ROOT), [season])

    def found():
        return [
            c.outcome().problem
            for c in hash_checks(Verification(tmp_path, manifest))
            if c.name == str(season)
        ]

    assert found() == [None]
    season.write_text("edited")
    assert "SHA-256" in found()[0]
    season.unlink()
    assert found() == [] and "2018.csv is not here" in next(remarks(manifest))


def test_the_manifest_adds_no_path_of_the_machine(quick_run, quick_results, tmp_path, monkeypatch):
    text = (quick_results / "audit/manifest.json").read_text()
    assert str(ROOT) not in text and quick_run.name not in text
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    files = {"past": "2018.csv", "future": "~/2019.csv"}
    seasons = ["2018.csv", tmp_path / "2019.csv"]
    for name in seasons:
        (tmp_path / name).write_text("as saved")
    manifest = manifest_of("results", source.code_digest(ROOT), seasons, hockey={"files": files})
    assert str(tmp_path) not in str(manifest)
    checks = [c for c in hash_checks(Verification(tmp_path, manifest)) if c.name in files.values()]
    assert [check.outcome().problem for check in checks] == [None, None]
