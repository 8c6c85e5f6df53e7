"""Jobs that are forks of one preloaded process must behave as if they had started alone."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest
from support.disturbed_runs import run, started, wait_for

from poisson_eb.paper.runner.handover import SOCKET_VARIABLE
from poisson_eb.paper.runner.preload import USER_CODE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these forks")

REQUEST = json.dumps({"input": {}, "output": {}, "wildcards": {}, "params": {}})
FORKED = "forked from"


def is_listening(name):
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex("\0" + name) == 0


@contextmanager
def preloaded():
    name = f"poisson-eb-test-{os.urandom(8).hex()}"
    command = [sys.executable, "-Pm", "poisson_eb.paper.runner.preload"]
    variables = os.environ | {SOCKET_VARIABLE: name, "PYTHONUNBUFFERED": ""}
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL, "env": variables}
    with subprocess.Popen(command, **options) as process:
        wait_for(lambda: is_listening(name), process)
        yield process, {SOCKET_VARIABLE: name}


@pytest.fixture(scope="module")
def served():
    with preloaded() as (_, variables):
        yield variables


def job(folder, body):
    header = "import os, signal, sys, tempfile, time\ndef main(job):\n    "
    (folder / "script.py").write_text(header + body)
    return [sys.executable, "-Pm", "poisson_eb.paper.runner", "script.py", REQUEST, "1", "log"]


def test_a_fork_has_the_folder_the_variables_and_the_streams_of_its_command(served, tmp_path):
    body = "print(os.environ['MINE'], tempfile.gettempdir(), 'pandas' in sys.modules); 1 / 0"
    command, variables = job(tmp_path, body), served | {"MINE": "ü", "TMPDIR": tmp_path}
    done = run(*command, cwd=tmp_path, env=variables, check=False)
    assert done.returncode == 1
    assert set(done.stdout.splitlines()) == {
        f"ü {tmp_path} True",
        "ERROR: script: division by zero",
    }
    first, second, *_ = (tmp_path / "log").read_text().splitlines()
    assert first.endswith("' 1 log") and FORKED in second


@pytest.mark.parametrize(
    ("body", "status"),
    [("pass", 0), ("sys.exit(3)", 3), ("os.kill(os.getpid(), signal.SIGKILL)", 137)],
)
def test_the_command_ends_as_its_fork_does(body, status, served, tmp_path):
    assert run(*job(tmp_path, body), cwd=tmp_path, env=served, check=False).returncode == status
    assert FORKED in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    "body",
    [
        "import threading; threading.Timer(0.2, print, ['late']).start()",
        "import concurrent.futures as c; sys.pool = c.ProcessPoolExecutor(1); "
        "print(sys.pool.submit(str, 'late').result())",
        f"import ctypes, {USER_CODE}; ctypes.CDLL(None).puts(b'late')",
        f"import {USER_CODE}; sys.file = open(1, 'w', closefd=False); print('late', file=sys.file)",
    ],
    ids=["thread", "pool", "C", "open file"],
)
def test_a_fork_ends_what_its_job_left_open(body, served, tmp_path):
    assert run(*job(tmp_path, body), cwd=tmp_path, env=served).stdout == "late\n"
    assert FORKED in (tmp_path / "log").read_text()


def test_unbuffered_output_survives_a_crash(served, tmp_path):
    command = job(tmp_path, "print('last words'); os.kill(os.getpid(), signal.SIGKILL)")
    done = run(*command, cwd=tmp_path, env=served | {"PYTHONUNBUFFERED": "1"}, check=False)
    assert done.stdout == "last words\n"


def test_unseeded_draws_differ_between_forks(served, tmp_path):
    command = job(tmp_path, "import numpy, random; print(numpy.random.rand(), random.random())")
    one, other = (run(*command, cwd=tmp_path, env=served).stdout.split() for _ in range(2))
    assert len({*one, *other}) == 4


@pytest.mark.parametrize("changes", [{"PYTHONPATH": "elsewhere"}, {SOCKET_VARIABLE: "nobody"}])
def test_a_job_that_cannot_be_forked_runs_by_itself(changes, served, tmp_path):
    command = job(tmp_path, "print('pandas' in sys.modules)")
    assert run(*command, cwd=tmp_path, env=served | changes).stdout == "False\n"


def test_a_fork_outlives_the_run_and_not_its_command(tmp_path):
    command = job(tmp_path, "print(os.getpid(), flush=True); time.sleep(300)")
    output = tmp_path / "output"
    with (
        preloaded() as (process, variables),
        started(*command, cwd=tmp_path, env=variables, log=output) as waiting,
    ):
        fork = psutil.Process(int(wait_for(output.read_text, waiting)))
        try:
            process.stdin.close()
            assert process.wait() == 0 and not is_listening(variables[SOCKET_VARIABLE])
            assert fork.pid != waiting.pid and fork.is_running() and waiting.poll() is None
            waiting.send_signal(signal.SIGKILL)
            fork.wait(timeout=60)
        finally:
            with suppress(psutil.NoSuchProcess):
                fork.kill()


def test_a_whole_run_ends_with_forks(quick_results):
    assert FORKED in (quick_results / "logs/write_report.log").read_text()


def test_forks_that_succeed_print_nothing(served, tmp_path):
    command = job(tmp_path, "pass")
    assert {run(*command, cwd=tmp_path, env=served).stdout for _ in range(20)} == {""}
