"""The locks of a run, without Snakemake. tests/system has whole runs."""

import os
import signal
import sys

import pytest
from support.disturbed_runs import run, started, wait_for

from poisson_eb.io.atomic import remove_leftovers
from poisson_eb.paper.runner.locks import TOKEN_VARIABLE

IMPORTS = "import time, pathlib; from poisson_eb.paper.runner.locks import *"


def python(code):
    return [sys.executable, "-uc", f"{IMPORTS}\n{code}"]


def claim(results="results", then=""):
    code = f"results = Path({str(results)!r}); clear_dead_locks(); start_run(results)"
    return python(f"{code}; print(os.environ.get(TOKEN_VARIABLE)); {then}")


def write_locks(folder, inputs, outputs):
    """Lock files as Snakemake writes them: each kind takes its own first free number."""
    (locks := folder / ".snakemake/locks").mkdir(parents=True, exist_ok=True)
    paths = []
    for kind, files in {"input": inputs, "output": outputs}.items():
        if files:
            paths.append(locks / f"{len(list(locks.glob(f'*.{kind}.lock')))}.{kind}.lock")
            paths[-1].write_text("\n".join(files) + "\n")
    return paths


def write_own_locks(folder):
    return write_locks(folder, [".snakemake/poisson-eb/stale"], ["results/a.csv"])


@pytest.mark.parametrize("output", ["results/a.csv", "of-an-importer.txt"])
@pytest.mark.parametrize("delay", [0, 0.1])
def test_only_the_locks_of_our_own_dead_run_are_cleared(output, delay, tmp_path):
    earlier = write_locks(tmp_path, [], ["results/earlier.csv"])
    ours = write_locks(tmp_path, [".snakemake/poisson-eb/stale"], [output])
    later = write_locks(tmp_path, ["results/c.csv"], ["results/later.csv"])
    for paths, time in [(earlier, 0.9), (ours, 1), (later, 1 + delay)]:
        for path in paths:
            os.utime(path, (time, time))
    run(*claim(), cwd=tmp_path)
    in_doubt = [] if delay else ours
    assert set(tmp_path.glob(".snakemake/locks/*")) == {*earlier, *later, *in_doubt}


def test_a_second_run_leaves_a_live_one_alone_and_clears_up_once_it_is_dead(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    with started(*claim(then="time.sleep(900)"), log=first, cwd=tmp_path) as one:
        wait_for(first.read_text, one)
        locks = write_own_locks(tmp_path)
        (partial := tmp_path / "results/.a.0123abcd.tmp.csv").touch()
        with started(*claim(), log=second, cwd=tmp_path) as other:
            wait_for(lambda: "Waiting for another run" in second.read_text(), other)
            assert all(path.exists() for path in [*locks, partial])
            one.kill()
            assert other.wait() == 0 and not partial.exists()


def test_a_run_from_another_folder_to_the_same_results_is_refused(tmp_path):
    first, results = tmp_path / "first", tmp_path / "results"
    (tmp_path / "elsewhere").mkdir()
    with started(*claim(results, "time.sleep(900)"), log=first, cwd=tmp_path) as one:
        wait_for(first.read_text, one)
        other = run(*claim(results), cwd=tmp_path / "elsewhere", check=False)
    assert other.returncode and "a run in another folder is writing to" in other.stdout


def test_a_workflow_that_is_imported_twice_does_not_wait_for_itself(tmp_path):
    again = "clear_dead_locks(); start_run(results); start_run(Path('other'))"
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
    locks = write_own_locks(tmp_path)
    code = "def refuse(*_): raise OSError(38, 'not implemented')\nfcntl.flock = refuse\n"
    code += "clear_dead_locks(); start_run(Path('results')); join_run()"
    run(*python(code), cwd=tmp_path)
    assert all(path.exists() for path in locks)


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
