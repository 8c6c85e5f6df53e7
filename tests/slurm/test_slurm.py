"""The shipped profile on a real Slurm. `make test-slurm` starts one and runs this beside it."""

import os
import re

import pytest
from support.disturbed_runs import REPRODUCE, assert_same_results, run, started, wait_for

pytestmark = pytest.mark.skipif("ONE_NODE_SLURM" not in os.environ, reason="use make test-slurm")

SLURM = [*REPRODUCE, "--quick", "--profile", "slurm", "--retries", "0"]
SLURM += ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]


def jobs(*options):
    """The rule, state, partition, memory and time limit of each job that Slurm knows."""
    lines = run("squeue", "--noheader", "--format", "%k %T %P %m %l", *options).stdout.splitlines()
    return [re.sub(r"^rule_|_wildcards_\S+", "", line).split() for line in lines]


def test_the_quick_run_equals_a_local_one(tmp_path, quick_results):
    """The cache starts empty, and Slurm kills a job that exceeds its rule's memory."""
    folder = tmp_path / "a folder"
    settings = ["--config", "regret={jobs: 3}", "--default-resources", "slurm_partition=other"]
    (tmp_path / "home").touch()  # a home folder in which nothing can be written
    env = {"NUMBA_CACHE_DIR": tmp_path / "cache", "HOME": tmp_path / "home", "XDG_CACHE_HOME": None}
    output = run(*SLURM, *settings, "--directory", folder, env=env).stdout
    assert "MinJobAge" not in output and output.count("results-quick/audit/audit.pdf") == 1
    assert_same_results(folder / "results-quick", quick_results)

    rules, *rest = zip(*jobs("--states", "all", "--partition", "other"), strict=True)
    states, _, memory, limits = map(set, rest)
    assert states == {"COMPLETED"} and rules.count("simulate_regret") == 3
    assert not [rule for rule in rules if rule.startswith(("plot_", "format_", "copy_", "write_"))]
    assert len(memory) > 1 and "UNLIMITED" not in limits


def test_a_job_that_a_killed_run_left_in_the_queue_does_no_harm(tmp_path, quick_results):
    command = [*SLURM, "--directory", tmp_path, "--", "results-quick/figures/figure1.csv"]
    figure = tmp_path / command[-1]
    run("scontrol", "update", "PartitionName=debug", "State=DOWN")  # accepts jobs, starts none
    with started(*command, log=tmp_path / "log") as first:
        wait_for(jobs, first)
    stale = run("squeue", "--noheader", "--format", "%i").stdout.strip()
    run("scontrol", "hold", stale)
    run("scontrol", "update", "PartitionName=debug", "State=UP")

    run(*command)
    written = figure.stat().st_mtime_ns
    run("scontrol", "release", stale)
    with started("sleep", "300", log=tmp_path / "clock") as clock:
        wait_for(lambda: not jobs(), clock)
    assert jobs("--states", "all", "--jobs", stale)[0][1] == "FAILED"
    assert figure.stat().st_mtime_ns == written
    assert figure.read_bytes() == (quick_results / "figures/figure1.csv").read_bytes()


def test_the_generic_profile_submits_with_sbatch(tmp_path, quick_results):
    """The way for a site that forgets its jobs too soon for the Slurm plugin."""
    target = "results-quick/figures/figure1.csv"
    command = [*REPRODUCE, "--quick", "--profile", "cluster-generic", "--retries", "0"]
    command += ["--seconds-between-status-checks", "1", "--", target]
    run(*command, cwd=tmp_path, env={"POISSON_EB_SCHEDULER": "slurm"})
    assert (tmp_path / target).read_bytes() == (quick_results.parent / target).read_bytes()
    assert len(list(tmp_path.glob(".snakemake/cluster-logs/*.log"))) == 1
