"""The generic profile, with scripts that stand in for a scheduler."""

import json
import os
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

from support.disturbed_runs import REPRODUCE, assert_same_results, run

GENERIC = [*REPRODUCE, "--quick", "--profile", "cluster-generic", "--jobs", "2"]
GENERIC += ["--seconds-between-status-checks", "1"]

# Runs the job in the background, with none of the caller's environment. OpenBLAS keeps the caller's
# choice of kernels, since other kernels round differently.
SUBMIT = """#!/bin/sh
grep -o '"rule": "[a-z_0-9]*"' "$1" >> submitted
env -i PATH="$PATH" HOME="$HOME" SLURM_CONF=/dev/null ${PYTHONPATH:+"PYTHONPATH=$PYTHONPATH"} \\
    ${OPENBLAS_CORETYPE:+"OPENBLAS_CORETYPE=$OPENBLAS_CORETYPE"} "$1" >> job-output 2>&1 &
echo $!
"""

# Ends the first job with a signal once it has begun, as a scheduler does at the time limit.
QSUB = """#!/bin/sh
cat > job.$$
echo "$@" >> submitted
setsid sh job.$$ >> job-output 2>&1 &
job=$!
if mkdir first 2> /dev/null; then
    (until [ -s results-quick/logs/solve_minimax.log ]; do sleep 0.01; done; kill -TERM -$job) \\
        > /dev/null 2>&1 &
fi
echo $job.head
"""


def write_program(path, text):
    path.write_text(text)
    path.chmod(0o755)


def test_a_local_submit_script_gives_the_results_of_a_local_run(tmp_path, quick_results):
    (folder := tmp_path / "a folder").mkdir()
    write_program(folder / "submit.sh", SUBMIT)
    run(*GENERIC, "--cluster-generic-submit-cmd", "./submit.sh", "--directory", folder)
    assert_same_results(folder / "results-quick", quick_results)
    submitted = (folder / "submitted").read_text()
    assert "simulate_regret" in submitted and "compile_solver" in submitted
    assert not any(rule in submitted for rule in ("plot_", "format_", "copy_tally", "report"))


def test_a_job_killed_at_its_limit_is_submitted_again_with_more(tmp_path):
    write_program(tmp_path / "qsub", QSUB)
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "POISSON_EB_SCHEDULER": "pbs"}
    run(*GENERIC, "--", "results-quick/figures/figure1.csv", cwd=tmp_path, env=env)
    first, second = (tmp_path / "submitted").read_text().splitlines()
    assert "walltime=0:10:00" in first and "walltime=0:20:00" in second
    assert (tmp_path / "results-quick/figures/figure1.csv").read_text().startswith("atom,weight")


def test_a_download_stays_on_the_submit_host_and_a_refusal_is_final(tmp_path):
    refused = []

    class Refuser(BaseHTTPRequestHandler):
        def do_GET(self):
            refused.append(self.path)
            self.send_error(403)

    with HTTPServer(("127.0.0.1", 0), Refuser) as site:
        Thread(target=site.serve_forever, daemon=True).start()
        hockey = {"source": "web", "base_url": f"http://127.0.0.1:{site.server_port}"}
        (tmp_path / "web.json").write_text(json.dumps({"hockey": hockey}))
        arguments = ["--configfile", "web.json", "--cluster-generic-submit-cmd", "false"]
        arguments += ["--", "results-quick/hockey/tally.csv"]
        done = run(*GENERIC, *arguments, cwd=tmp_path, env={"no_proxy": "*"}, check=False)
        site.shutdown()
    assert done.returncode == 1 and len(refused) == 1, done.stdout
