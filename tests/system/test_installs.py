"""The project as users get it: a wheel, an sdist, a git URL and a clone. Needs the network."""

import os
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest
from support.disturbed_runs import (
    DATA,
    assert_same_results,
    finished_rules,
    read_only,
    run,
    started,
    wait_for,
)
from support.workflow_runs import ROOT, assert_hockey_matches_reference

# Nothing of the checkout or of the surrounding make may reach the new environment.
APART = dict.fromkeys(["PYTHONPATH", "NUMBA_CACHE_DIR", "MAKEFLAGS", "PYTHON", "XDG_CACHE_HOME"])


@pytest.fixture
def source(tmp_path):
    """A repository with the checkout's files as they are now, committed or not."""
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    folder = tmp_path / "the source"
    git = ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT]
    for name in run(*git, "ls-files", "-zco", "--exclude-standard").stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", *author, "-c", "commit.gpgsign=false", "commit", "-m", "Copy", cwd=folder)
    return folder


def build(source, *options):
    """With no option, the wheel is built from the sdist."""
    dist = source.parent / "the dist"
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", dist, *options, source)
    return dist


def install(requirement, source):
    """A new environment with what the package itself asks for, at the locked versions."""
    lock = (ROOT / "envs/requirements-dev.txt").read_text()
    venv, pins = source.parent / "a venv", source.parent / "pins.txt"
    pins.write_text("\n".join(re.findall(r"^(\w.*?) \\$", lock, re.MULTILINE)))
    run(sys.executable, "-m", "venv", venv)
    run(venv / "bin/python", "-m", "pip", "install", "-c", pins, requirement, env=APART)
    shutil.rmtree(source)
    return venv


@pytest.fixture
def empty(tmp_path):
    (folder := tmp_path / "an empty folder").mkdir()
    return folder


def test_a_read_only_wheel_regenerates_the_paper_and_the_audit(source, empty, tmp_path):
    venv = install(*build(source, "--wheel").glob("*.whl"), source)
    options = {"cwd": empty, "env": APART | {"HOME": tmp_path / "a home"}}
    with read_only(venv) as prefix:
        program = [*prefix, venv / "bin/poisson-eb"]
        run(*program, "reproduce", "--directory", "out", "--cores", "2", **options)
        run(*program, "verify", "out/results", **options)
        lacking = run(*program, "reproduce", "--profile", "slurm", check=False, **options)
    assert lacking.returncode == 2 and "`cluster` extra" in lacking.stdout
    results = empty / "out/results"
    assert list(empty.iterdir()) == [empty / "out"]
    assert list(tmp_path.glob("a home/**/*fit_histograms*.nbi"))
    assert (results / "audit/audit.pdf").read_bytes().startswith(b"%PDF")
    assert "figure7.png" in (results / "report.html").read_text("utf-8")
    assert ",10000\n" in (results / "figures/figure7.csv").read_text()
    assert_hockey_matches_reference(results)


def test_an_sdist_runs_on_a_cluster_by_the_profiles_name(source, empty, quick_results):
    [sdist] = build(source, "--sdist").glob("*.tar.gz")
    program = [install(f"{sdist}[cluster]", source) / "bin/poisson-eb", "reproduce", "--quick"]
    options = {"cwd": empty, "env": APART}
    assert (
        "bundle/workflow/profiles/slurm"
        in run(*program, "--profile", "slurm", "-n", **options).stdout
    )
    program += ["--profile", "cluster-generic", "--jobs", "2", "--directory", "my out"]
    program += ["--cluster-generic-submit-cmd", "sh", "--seconds-between-status-checks", "1"]
    run(*program, **options)
    assert_same_results(empty / "my out/results-quick", quick_results)


def test_a_git_install_takes_an_overlay_by_a_relative_path(source, empty, quick_results):
    program = install(f"git+{source.as_uri()}", source) / "bin/poisson-eb"
    (empty / "my settings.yaml").write_text("regret: {scales: [2]}")
    arguments = ["--directory", "out", "--configfile", "my settings.yaml", "--quick"]
    run(program, "reproduce", *arguments, cwd=empty, env=APART)
    name = "figures/figure7.csv"
    header, *rows = (quick_results / name).read_text().splitlines()
    expected = [header, *(row for row in rows if row.startswith("2.0,"))]
    assert (empty / "out/results-quick" / name).read_text().splitlines() == expected
    assert len(expected) > 1 and (empty / "out/results-quick/audit/audit.pdf").exists()


def test_a_stock_snakemake_regenerates_everything_with_conda(source, tmp_path, quick_results):
    if not shutil.which("conda"):
        pytest.skip("needs conda on the PATH; conda-forge has it, as the package `conda`")
    run(sys.executable, "-m", "venv", venv := tmp_path / "stock")
    uv = [Path(sys.executable).with_name("uv"), "pip", "install", "--python", venv / "bin/python"]
    run(*uv, "snakemake[reports]<10")
    clone = source
    command = [venv / "bin/snakemake", "--cores", "8", "--configfile", "workflow/config/quick.yaml"]
    options = {"cwd": clone, "env": APART}
    run(*command, "--lint", **options)
    refused = run(*command, check=False, **options)
    assert refused.returncode and "--sdm conda" in refused.stdout and "make paper" in refused.stdout
    assert "published values" in run(*command, "--sdm", "conda", **options).stdout
    assert "Nothing to be done" in run(*command, "--sdm", "conda", **options).stdout
    run(sys.executable, "-m", "poisson_eb.cli", "verify", clone / "results-quick", "--replays", "3")
    assert_hockey_matches_reference(clone / "results-quick")
    if sys.version_info[:2] == (3, 11):  # for which the lock has the same versions
        assert_same_results(clone / "results-quick", quick_results, DATA)


def test_make_recovers_from_kills_and_installs_in_turns(source, tmp_path, quick_results):
    make = ["make", "quick", f"PYTHON={sys.executable}"]
    options = {"cwd": source, "env": APART}
    logs = [tmp_path / f"log {n}" for n in range(3)]
    with started(*make, log=logs[0], **options) as first:
        wait_for((source / ".venv/bin/uv").exists, first)

    with started(*make, log=logs[1], **options) as second:
        wait_for(lambda: "was interrupted" in logs[1].read_text(), second)
        with started("make", "run-env", make[-1], log=logs[2], **options) as third:
            wait_for(lambda: "Waiting for another installation" in logs[2].read_text(), third)
            assert third.wait() == 0 and "Installing" not in logs[2].read_text()
        wait_for(lambda: finished_rules(logs[1].read_text()), second)
        os.killpg(second.pid, signal.SIGKILL)  # while the solver is being compiled
    run(*make, **options)
    assert_same_results(source / "results-quick", quick_results, DATA)
    again = run(*make, **options).stdout
    assert "Nothing to be done" in again and "Installing" not in again


FIT_BOTH_WAYS = """
import hashlib
import numpy as np
import poisson_eb as eb
from poisson_eb.paper.studies.solver_2021 import Histograms

rng = np.random.default_rng(0)
counts = rng.poisson(rng.exponential(2, (300, 200)))
for method in ("npmle", "hellinger", "chi2"):
    ours = eb.fit_priors(counts, method).posterior_mean(np.arange(9))
    theirs = Histograms.of(counts).fit(method).table
    print(*(hashlib.sha256(each.tobytes()).hexdigest() for each in (ours, theirs)))
"""


def test_the_process_that_compiles_gets_the_bits_of_one_that_loads(tmp_path):
    command, env = [sys.executable, "-c", FIT_BOTH_WAYS], {"NUMBA_CACHE_DIR": tmp_path}
    notice, *compiled = run(*command, env=env).stdout.splitlines()
    assert "compiling" in notice and len(compiled) == 3
    assert run(*command, env=env).stdout.splitlines() == compiled


def test_neither_uv_nor_pip_installs_a_file_with_another_hash(source):
    lock = source / "envs/requirements.txt"
    [pin] = re.findall(r"^editables==\S+", lock.read_text(), re.MULTILINE)
    lock.write_text(f"{pin} --hash=sha256:{'0' * 64}\n")
    done = run(sys.executable, "envs/install.py", "run", cwd=source, env=APART, check=False)
    assert done.returncode and "DO NOT MATCH THE HASHES" in done.stdout
    assert not list(source.glob(".venv/lib/*/site-packages/editables"))
