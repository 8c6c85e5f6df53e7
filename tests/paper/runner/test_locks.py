"""The locks of a run, without Snakemake. tests/system has whole runs."""

import json
import signal
import sys

from support.disturbed_runs import run, started, wait_for

from poisson_eb.io.atomic import remove_leftovers
from poisson_eb.paper.runner.locks import TOKEN_VARIABLE

IMPORTS = "import time, pathlib; from poisson_eb.paper.runner.locks import *"


def python(code):
    return [sys.executable, "-uc", f"{IMPORTS}\n{code}"]


def claim(results="results", then=""):
    return python(
        f"claim_folder(Path({str(results)!r})); print(os.environ[TOKEN_VARIABLE]); {then}"
    )


def test_a_second_run_waits_and_clears_up_only_when_the_first_is_dead(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    left = [tmp_path / ".snakemake/locks/0.output.lock", tmp_path / "results/.a.0123abcd.tmp.csv"]
    with started(*claim(then="time.sleep(900)"), log=first, cwd=tmp_path) as one:
        wait_for(first.read_text, one)
        for path in left:
            path.parent.mkdir(exist_ok=True)
            path.touch()
        with started(*claim(), log=second, cwd=tmp_path) as other:
            wait_for(lambda: "Waiting for another run" in second.read_text(), other)
            assert all(path.exists() for path in left)
            one.kill()
            assert other.wait() == 0 and not any(path.exists() for path in left)


def test_runs_in_two_folders_with_the_same_results_take_turns(tmp_path):
    first, second, results = tmp_path / "first", tmp_path / "second", tmp_path / "results"
    (tmp_path / "elsewhere").mkdir()
    with started(*claim(results, "time.sleep(900)"), log=first, cwd=tmp_path) as one:
        wait_for(first.read_text, one)
        with started(*claim(results), log=second, cwd=tmp_path / "elsewhere") as other:
            wait_for(lambda: "another run that writes to" in second.read_text(), other)


def test_a_workflow_that_is_imported_twice_does_not_wait_for_itself(tmp_path):
    again = "claim_folder(Path('results')); claim_folder(Path('other'))"
    assert "Waiting" not in run(*claim(then=again), cwd=tmp_path, timeout=120).stdout


def test_the_jobs_of_a_dead_run_stop_before_the_next_begins(tmp_path):
    env = {TOKEN_VARIABLE: run(*claim(), cwd=tmp_path).stdout.strip()}
    job = python("join_run(); print('working'); time.sleep(900)")
    first, second = tmp_path / "first", tmp_path / "second"
    with started(*job, log=first, cwd=tmp_path, env=env) as orphan:
        wait_for(first.read_text, orphan)
        orphan.send_signal(signal.SIGSTOP)
        with started(*claim(), log=second, cwd=tmp_path) as newer:
            wait_for(lambda: "Waiting for the jobs" in second.read_text(), newer)
            orphan.send_signal(signal.SIGCONT)
            assert (newer.wait(), orphan.wait()) == (0, 1)
    queued = run(*job, cwd=tmp_path, env=env, check=False)
    assert "a newer run" in queued.stdout and "working" not in queued.stdout


def test_without_kernel_locks_snakemakes_own_are_left_alone(tmp_path):
    (tmp_path / ".snakemake/locks").mkdir(parents=True)
    code = "def refuse(*_): raise OSError(38, 'not implemented')\nfcntl.flock = refuse\n"
    run(*python(code + "claim_folder(Path('results')); join_run()"), cwd=tmp_path)
    assert (tmp_path / ".snakemake/locks").exists()


def test_only_what_a_killed_writer_left_is_removed(tmp_path):
    code = "from poisson_eb.io.atomic import atomic_path\n"
    code += "with atomic_path('a/b.c.csv') as one, atomic_path('bare') as other:\n"
    code += "    one.touch(); other.touch(); os.kill(os.getpid(), 9)"
    run(*python(code), cwd=tmp_path, check=False)
    assert len(list(tmp_path.rglob(".*"))) == 2
    kept = {".notes.tmp", ".b.mine.tmp.csv", "b.0123abcd.tmp.csv"}
    for name in kept:
        (tmp_path / name).touch()
    remove_leftovers(tmp_path)
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == kept


def test_a_request_may_come_in_pieces(tmp_path):
    (script := tmp_path / "script.py").write_text("def main(job):\n    print(job.params['a'])")
    request = json.dumps({"input": {}, "output": {}, "wildcards": {}, "params": {"a": "whole"}})
    job = [sys.executable, "-m", "poisson_eb.paper.runner", script, request[:-5], request[-5:]]
    assert run(*job, "1", tmp_path / "log").stdout == "whole\n"
