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
from poisson_eb.paper.runner.summary import QUICK, summary
from snakemake_logger_plugin_poisson_eb import cause_of_failure

OPTIONS = ["--cores", "1", "--workflow-profile", ROOT / "profiles/default"]
PLAIN = [sys.executable, "-m", "snakemake", *OPTIONS]
LAUNCH = [sys.executable, "-m", "snakemake", "--logger", "poisson-eb", *OPTIONS]

TOY = f"""
config.update(results="out", quick=False)
IS_MODULE, is_current = False, lambda path: False
require_libraries = require_fresh_results = lambda: None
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
    input: ".snakemake/poisson-eb/stale"
    output: "out/late"
    shell: "mkdir begun && exec sleep 900; touch {{output}}"
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "Snakefile").write_text(TOY)
    (tmp_path / ".snakemake/poisson-eb").mkdir(parents=True)
    (tmp_path / ".snakemake/poisson-eb/stale").touch()
    return tmp_path


def shown(output):
    """The lines after the first, in which Snakemake names the profile."""
    return output.splitlines()[1:]


def test_a_log_gets_a_line_a_job_and_every_run_ends_with_the_summary(toy):
    (toy / "home").touch()  # nothing can be made below a file, even by root
    no_home = {"HOME": toy / "home"} | dict.fromkeys(["XDG_CACHE_HOME", "XDG_CONFIG_HOME"])
    no_home |= {"MPLCONFIGDIR": None, "PWD": toy}
    (toy / "elsewhere").mkdir()
    where = ["--snakefile", toy / "Snakefile", "--directory", "elsewhere"]
    output = run(*LAUNCH, *where, cwd=toy, env=no_home).stdout
    lines = [line for line in shown(output) if line != "WARNING: [red]faint"]
    assert output.count("faint") == 2 and re.fullmatch(r"\[1/3\] draw \(name=[ab]\)", lines[0])
    assert lines[2:] == ["[3/3] all", "", "Results: elsewhere/out"]
    seen = (toy / "elsewhere/out/figures/a").read_text()
    assert all(f"{name}={toy}/elsewhere/" in seen for name in ("XDG_CACHE_HOME", "MPLCONFIGDIR"))

    again = run(*LAUNCH, *where, cwd=toy, env=no_home).stdout
    assert shown(again) == ["Nothing to be done.", "", "Results: elsewhere/out"]


def test_a_terminal_gets_a_bar_with_warnings_above_it(toy):
    ours, theirs = pty.openpty()
    env = environment({"TERM": "xterm", "TTY_INTERACTIVE": None, "TTY_COMPATIBLE": None})
    env["PWD"] = str(toy)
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
    assert text.endswith("Results: out\r\n")


def test_a_failure_shows_its_rule_cause_and_log_and_no_summary(toy):
    done = run(*LAUNCH, "crash", "--retries", "1", cwd=toy, env={"PWD": toy}, check=False)
    assert done.returncode == 1
    assert shown(done.stdout) == [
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
    [line] = shown((toy / "log").read_text())
    assert line.startswith("Interrupted.")


def test_plain_snakemake_recovers_from_a_kill_and_ends_with_the_summary(toy):
    with started(*PLAIN, "linger", cwd=toy, log=toy / "log") as first:
        wait_for((toy / "begun").exists, first)
    assert len(list(toy.glob(".snakemake/locks/*"))) == 2
    assert "\nResults: out\n" in run(*PLAIN, "linger", cwd=toy, env={"PWD": toy}).stdout


def test_the_verdict_is_given_only_for_a_current_audit(quick_results, monkeypatch):
    monkeypatch.setenv("PWD", str(quick_results.parent))

    def words(*current):
        text = summary(quick_results, True, lambda path: path.endswith(current))
        return " ".join(text.split())

    assert words() == f"{QUICK} Results: results-quick"
    verdict = " ".join([QUICK, *headline(quick_results)])
    assert words("audit.pdf").startswith(f"{verdict} Audit: results-quick/audit/audit.pdf")
    assert words("audit.pdf", "report.html") == (
        words("audit.pdf") + " Report: results-quick/report.html"
    )


def test_a_job_that_logged_no_error_gets_snakemakes_report_as_its_cause(tmp_path):
    cause = cause_of_failure([tmp_path / "no log"], "Status is 'TIMEOUT'.")
    assert "logged no error" in cause and cause.endswith("'TIMEOUT'.")
