"""Whole runs that are killed, doubled, split differently or starved of disk."""

import os
import signal
import sys

import numpy as np
import psutil
import pytest
from support.disturbed_runs import (
    REPRODUCE,
    after_mounting,
    assert_same_results,
    can_mount,
    finished_rules,
    leftovers,
    run,
    started,
    wait_for,
)
from support.workflow_runs import QUICK, ROOT, snakemake

COMMANDS = {
    "reproduce": [*REPRODUCE, "--quick", "--cores", "2"],
    "snakemake": [
        sys.executable,
        "-m",
        "snakemake",
        "--cores",
        "2",
        "--snakefile",
        ROOT / "Snakefile",
        "--configfile",
        QUICK,
    ],
}


def freeze_a_writer(process, results):
    """Stop a job that has half written a simulation, and return it."""
    for partial in results.glob("simulations/*/.*.tmp.npy"):
        for job in psutil.Process(process.pid).children(recursive=True):
            try:
                if any(file.path == str(partial) for file in job.open_files()):
                    job.suspend()
                    if partial.exists():
                        return job
                    job.resume()
            except psutil.NoSuchProcess:
                continue
    return None


@pytest.mark.parametrize(("command", "victim"), [("reproduce", "group"), ("snakemake", "alone")])
def test_after_a_kill_the_same_command_finishes(command, victim, tmp_path, quick_results):
    (folder := tmp_path / "a folder").mkdir()
    results, before, after = folder / "results-quick", tmp_path / "before", tmp_path / "after"
    with started(*COMMANDS[command], cwd=folder, log=before) as first:
        wait_for(lambda: len(finished_rules(before.read_text())) >= 2, first)
        writer = wait_for(lambda: freeze_a_writer(first, results), first)
        (os.killpg if victim == "group" else os.kill)(first.pid, signal.SIGKILL)
        first.wait()
        assert leftovers(results) and any((folder / ".snakemake/locks").iterdir())
        with started(*COMMANDS[command], cwd=folder, log=after) as second:
            if victim == "alone":
                wait_for(lambda: "Waiting for the jobs" in after.read_text(), second)
                writer.resume()
            assert second.wait() == 0, after.read_text()
    # Snakemake logs a job as finished just before it records that.
    kept = set(finished_rules(before.read_text())[:-1]) - {"join_parts"}
    assert kept and not kept & set(finished_rules(after.read_text()))
    assert_same_results(results, quick_results)


def test_a_result_of_a_job_that_never_reported_back_is_made_again(quick_copy, quick_results):
    target = "results-quick/tables/table1.md"
    log = quick_copy / "log"
    command = [*COMMANDS["snakemake"], "--cores", "1", target]
    with started(*command, "--force", cwd=quick_copy, log=log) as first:
        wait_for(lambda: any((quick_copy / ".snakemake/incomplete").iterdir()), first)
    (quick_copy / target).write_text("| half a tab")
    run(*command, cwd=quick_copy)
    assert (quick_copy / target).read_bytes() == (quick_results.parent / target).read_bytes()


def test_a_second_run_is_refused_and_does_the_first_no_harm(tmp_path, quick_results):
    command = [*REPRODUCE, "--quick", "--cores", "1", "--directory", tmp_path / "out"]
    log = tmp_path / "log"
    with started(*command, log=log) as first:
        wait_for(lambda: finished_rules(log.read_text()), first)
        second = run(*command, check=False)
        assert second.returncode == 1 and "cannot be locked" in second.stdout
        assert first.wait() == 0, log.read_text()
    results = tmp_path / "out/results-quick"
    assert_same_results(results, quick_results)

    def times():
        return {path: path.stat().st_mtime_ns for path in results.rglob("*")}

    before = times()
    again = run(*command).stdout
    assert "Nothing to be done" in again and "published values" in again and times() == before


def test_eight_cores_and_another_split_give_the_same_bytes(tmp_path, quick_results):
    split = ["--config", "regret={jobs: 7}", "filtering={jobs: 5}"]  # 5 jobs for 4 blocks
    threads = ["--set-threads", "simulate_regret=3"]
    output = run(*REPRODUCE, *split, *threads, "--quick", "--cores", "8", cwd=tmp_path).stdout
    assert finished_rules(output).count("simulate_regret") == 7
    assert_same_results(tmp_path / "results-quick", quick_results)


def test_more_replications_leave_the_earlier_ones_as_they_were(quick_copy, quick_results):
    more = {"regret": 1100, "filtering": 60, "point_mass": 30}
    names = [f"simulations/{study}/replications.npy" for study in more]
    overlay = {study: {"replications": number} for study, number in more.items()}
    overlay["regret"]["jobs"] = 3
    snakemake(quick_copy, *(f"results-quick/{name}" for name in names), overlay=overlay)
    for name in names:
        old, new = np.load(quick_results / name), np.load(quick_copy / "results-quick" / name)
        assert len(new) > len(old)
        assert new[new["replication"] <= old["replication"].max()].tobytes() == old.tobytes()


def test_a_full_disk_is_named_and_the_next_run_finishes(quick_copy, quick_results):
    simulation = quick_copy / "results-quick/simulations/regret"
    (simulation / "replications.npy").unlink()
    if can_mount():
        limit = after_mounting(["-t", "tmpfs", "-o", "size=32k", "small", simulation])
        cause = "the disk is full"
    else:
        limit, cause = ["prlimit", "--fsize=90000"], "it would exceed the limit on file size"
    # The file `keep` stops Snakemake from removing the mount point as an empty folder.
    script = 'touch "$0/keep"; "$@"; status=$?; rm "$0/keep"; echo "left: $(ls -A "$0")."'
    show = ["sh", "-c", script + "; exit $status", simulation]
    target = "results-quick/simulations/regret/replications.npy"
    done = run(*limit, *show, *COMMANDS["reproduce"], target, cwd=quick_copy, check=False)
    assert done.returncode == 1 and "Traceback" not in done.stdout and "left: ." in done.stdout
    assert f"cannot write results-quick/simulations/regret/part-1-of-1.npy: {cause}" in done.stdout
    run(*COMMANDS["reproduce"], target, cwd=quick_copy)
    assert_same_results(quick_copy / "results-quick", quick_results)


@pytest.mark.parametrize("size", ["8k", "200k"])
def test_a_disk_that_fills_under_snakemake_itself_is_named_too(size, tmp_path):
    if not can_mount():
        pytest.skip("mount namespaces are not permitted here")
    small = after_mounting(["-t", "tmpfs", "-o", f"size={size}", "small", tmp_path])
    done = run(*small, *COMMANDS["reproduce"], "--directory", tmp_path, check=False)
    assert done.returncode == 1
    assert any(cause in done.stdout[-3000:] for cause in ("disk is full", "No space left"))
