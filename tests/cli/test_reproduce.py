"""`poisson-eb reproduce` and the submit commands, short of running a job."""

import json
import re
import sys

import pytest
from support.disturbed_runs import REPRODUCE, run
from support.workflow_runs import QUICK, ROOT, planned_rules

from poisson_eb.cli import main, reproduce
from poisson_eb.paper.audit.headline import headline


@pytest.fixture
def arguments(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    for name in ("a.yaml", "b.yml"):
        (tmp_path / name).write_text("seed: 1")
    return lambda line: reproduce.snakemake_arguments(line.split(), ROOT)


@pytest.mark.parametrize(
    "line",
    [
        "--quick --configfile a.yaml b.yml paper",
        "paper --configfile=a.yaml --quick --configfile b.yml",
        "--config seed=2 --configfiles a.yaml b.yml --quick paper",
    ],
)
def test_config_files_are_gathered_with_the_quick_one_last(line, arguments):
    found = arguments(line)
    assert found[:4] == ["--configfile", "a.yaml", "b.yml", str(QUICK)]
    assert found[found.index("paper") - 1] != "seed=2" and "--quick" not in found


@pytest.mark.parametrize("line", ["-c2", "-j 3", "--cores=1", "-kj4", "--profile mine"])
def test_all_cores_are_used_unless_the_user_says(line, arguments):
    assert "all" not in arguments(line) and "all" in arguments("-n -Rfit_hockey")


def test_shipped_profiles_are_found_by_name(arguments):
    for line in ("--profile slurm", "--profile=slurm", "--profile workflow/profiles/slurm"):
        assert arguments(line)[-2:] == ["--profile", str(ROOT / "workflow/profiles/slurm")]
    assert arguments("--profile ./slurm")[-1] == "./slurm"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--configfile missing.yaml", "missing.yaml: no such file"),
        ("--configfile -n", "needs the name of a file"),
        ("--configfile broken.yaml", "broken.yaml: not valid YAML"),
        ("--configfile empty.yaml", "empty.yaml: holds no settings"),
        ("--profile slurm", "needs the `cluster` extra"),
    ],
)
def test_a_bad_argument_gets_one_line(line, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reproduce, "find_spec", lambda name: None)
    monkeypatch.setattr("os.execv", lambda *command: pytest.fail("Snakemake was started"))
    (tmp_path / "broken.yaml").write_text("a: [")
    (tmp_path / "empty.yaml").touch()
    assert main(["reproduce", *line.split()]) == 2
    [error] = capsys.readouterr().err.splitlines()
    assert message in error


def test_a_million_replications_are_planned_over_hundreds_of_jobs(tmp_path):
    (tmp_path / "my run.yaml").write_text("regret: {replications: 1000000, jobs: 500}")
    command = [*REPRODUCE, "--directory", "out dir", "--configfile", "my run.yaml", "paper", "-n"]
    output = run(*command, cwd=tmp_path).stdout
    assert re.search(r"^simulate_regret +500$", output, re.MULTILINE)
    assert not (tmp_path / "out dir/results").exists()


def test_the_report_has_the_results_and_is_remade_alone(quick_copy):
    report = quick_copy / "results-quick/report.html"
    page = report.read_text("utf-8")
    assert all(name in page for name in ("figure7.png", "table1.md", "The verdict"))
    for sentence in headline(report.parent):
        assert json.dumps(sentence)[1:-1] in page
    assert "System Message" not in page  # how docutils reports a broken link
    report.unlink()
    assert planned_rules(quick_copy) == {"write_report"}


@pytest.mark.parametrize(
    ("scheduler", "program", "answer", "job", "options"),
    [
        ("sge", "qsub", "17", "17", "-l mem_free=450M,s_rt=2:05:00,h_rt=2:05:30 -pe smp 2"),
        ("pbs", "qsub", "17.head", "17.head", "select=1:ncpus=2:mem=900mb -l walltime=2:05:00"),
        ("lsf", "bsub", "Job <17> is submitted to queue <a>.", "17", "[mem=900MB] -W 2:05"),
        ("slurm", "sbatch", "17;north", "17", "--cpus-per-task=2 --mem=900M --time=125"),
    ],
)
def test_each_scheduler_is_asked_in_its_terms(scheduler, program, answer, job, options, tmp_path):
    (tmp_path / program).write_text('#!/bin/sh\necho "" "$@" > asked; read a; echo "$a"')
    (tmp_path / program).chmod(0o755)
    (tmp_path / "a job").write_text(answer + "\n")
    env = {"PATH": tmp_path, "POISSON_EB_SUBMIT_OPTIONS": "-q short", "POISSON_EB_SCHEDULER": None}
    env["SGE_ROOT"] = "/opt/sge" if scheduler == "sge" else None
    submit = [sys.executable, "-m", "poisson_eb.paper.runner.submit", "2", "900", "125", "a job"]
    assert run(*submit, cwd=tmp_path, env=env).stdout == job + "\n"
    asked = (tmp_path / "asked").read_text()
    assert options in asked and asked.endswith("-q short\n")
