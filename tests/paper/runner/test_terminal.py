"""What a run shows, on a toy workflow with the real recovery.smk. tests/system has whole runs."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from support.disturbed_runs import environment, run, started, wait_for
from support.workflow_runs import ROOT

from poisson_eb.paper.audit.headline import headline
from poisson_eb.paper.runner.failures import cause_of_failure, plain_error
from poisson_eb.paper.runner.summary import QUICK, summary

OPTIONS = ["--cores", "1", "--workflow-profile", ROOT / "profiles/default"]
LAUNCH = [sys.executable, "-m", "poisson_eb.paper.runner.launch", *OPTIONS]
PLAIN = [sys.executable, "-m", "snakemake", *OPTIONS]

TOY = f"""
config.update(results="out", quick=False)
include: {str(ROOT / "workflow/rules/recovery.smk")!r}
rule all:
    input: "out/figures/a", "out/figures/b"
rule draw:
    output: "out/figures/{{name}}"
    shell: "echo 'WARNING: [red]faint' >&2; env | grep -e ^XDG_C -e ^MPL -e ^HOME > {{output}}"
rule crash:
    log: "crash.log"
    shell: "echo '2030-01-01 00:00:00,000 ERROR too few players' > {{log}}; exit 1"
rule linger:
    shell: "touch begun; exec sleep 900"
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "Snakefile").write_text(TOY)
    return tmp_path


def test_a_log_gets_a_line_a_job_and_every_run_ends_with_the_summary(toy):
    (toy / "home").touch()  # nothing can be made below a file, even by root
    no_home = {"HOME": toy / "home"} | dict.fromkeys(["XDG_CACHE_HOME", "XDG_CONFIG_HOME"])
    no_home["MPLCONFIGDIR"] = None
    (toy / "elsewhere").mkdir()
    where = ["--snakefile", toy / "Snakefile", "--directory", "elsewhere"]
    output = run(*LAUNCH, *where, cwd=toy, env=no_home).stdout
    lines = [line for line in output.splitlines() if line != "WARNING: [red]faint"]
    assert output.count("faint") == 2 and re.fullmatch(r"\[1/3\] draw \(name=[ab]\)", lines[0])
    assert lines[2:] == ["[3/3] all", "", "Figures: elsewhere/out/figures"]
    seen = (toy / "elsewhere/out/figures/a").read_text()
    assert all(f"{name}={toy}/elsewhere/" in seen for name in ("XDG_CACHE_HOME", "MPLCONFIGDIR"))

    again = run(*PLAIN, *where, cwd=toy, env=no_home).stdout
    assert "Nothing to be done" in again and again.endswith("\nFigures: elsewhere/out/figures\n")


def test_a_terminal_gets_a_bar_with_warnings_above_it(toy):
    ours, theirs = pty.openpty()
    env = environment({"TERM": "xterm", "TTY_INTERACTIVE": None, "TTY_COMPATIBLE": None})
    with subprocess.Popen(LAUNCH, cwd=toy, env=env, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        written = b""
        with suppress(OSError):  # how Linux reports the end
            while chunk := os.read(ours, 4096):
                written += chunk
    os.close(ours)
    text = written.decode()
    assert process.returncode == 0 and "3/3" in text and "[3/3]" not in text
    assert text.count("\x1b[2KWARNING: [red]faint\r\n") == 2  # on a line that was cleared first
    assert text.endswith("Figures: out/figures\r\n")


def test_a_failure_shows_its_rule_cause_and_log_and_no_summary(toy):
    done = run(*LAUNCH, "crash", "--retries", "1", cwd=toy, check=False)
    assert done.returncode == 1
    assert done.stdout.splitlines() == [
        "crash failed, and is tried again",
        "Rule crash failed.",
        "  Cause: too few players",
        "  Log:   crash.log",
    ]


def test_listings_do_not_wait_for_a_run_and_ctrl_c_ends_it_in_a_line(toy):
    with started(*LAUNCH, "linger", cwd=toy, log=toy / "log") as first:
        wait_for((toy / "begun").exists, first)
        assert "output_file\tdate\trule" in run(*LAUNCH, "-S", cwd=toy, timeout=120).stdout
        os.killpg(first.pid, signal.SIGINT)
        assert first.wait() == 1
    [line] = (toy / "log").read_text().splitlines()
    assert line.startswith("Interrupted.")


def test_the_summary_speaks_only_of_what_the_targets_made(quick_results):
    def words(*made):
        files = [quick_results / name for name in made]
        return " ".join(summary(quick_results, files, True, quick_results.parent).split())

    assert words() == "" and words("fits.csv") == f"{QUICK} Results: results-quick"
    assert words("tables/table1.md") == f"{QUICK} Tables: results-quick/tables"
    verdict = " ".join([QUICK, *headline(quick_results)])
    audit = words("audit/audit.csv", "audit/audit.pdf")
    assert audit == f"{verdict} Audit: results-quick/audit/audit.pdf"


@pytest.mark.parametrize(
    ("message", "error", "cause"),
    [
        ("Status is 'TIMEOUT'. For further error details see the log", None, "'TIMEOUT'."),
        (None, "Command 'a\nlong one' returned non-zero exit status 3.", "exit status 3"),
        (None, "Command 'x' died with <Signals.SIGKILL: 9>.", "perhaps for lack of memory"),
    ],
)
def test_a_job_that_logged_no_error_still_has_a_cause(message, error, cause, tmp_path):
    found = cause_of_failure([tmp_path / "no log"], message, error)
    assert found.endswith(cause) and "Command" not in found


def test_a_refusal_loses_its_place_in_the_rules_and_a_fault_keeps_it():
    place = ' in file "a.smk", line 3:\nconfig: sed: unknown\n  File "a.smk", line 9, in <module>'
    assert plain_error("WorkflowError" + place) == "Error: config: sed: unknown"
    assert plain_error("KeyError" + place) == "KeyError" + place
