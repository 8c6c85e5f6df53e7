"""Runs that are watched, killed or confined, and the comparison of their results."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import pytest

REPRODUCE = [sys.executable, "-m", "poisson_eb.cli", "reproduce"]
DATA = {".csv", ".npy", ".jsonl", ".tex", ".md"}
FIGURES = {".pdf", ".png"}


def run(*command, check=True, env=None, timeout=1500, **options):
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=environment(env),
        timeout=timeout,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout[-6000:]
    return done


def environment(changes):
    """This process's environment with some changes; None removes a variable."""
    merged = os.environ | (changes or {})
    return {name: os.fspath(value) for name, value in merged.items() if value is not None}


@contextmanager
def started(*command, log, env=None, **options):
    """A command in a process group of its own, none of which outlives the block."""
    with log.open("w") as output:
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=environment(env),
            start_new_session=True,
            # A shell's background jobs ignore Ctrl-C, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition, process):
    """The first true value of `condition()`, which must come while `process` runs."""
    deadline = time.monotonic() + 900
    while not (value := condition()):
        assert process.poll() is None or condition(), f"ended too early: {process.args}"
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def leftovers(results):
    """Hidden files, and the parts of simulations."""
    return [path for pattern in (".*", "part-*") for path in results.rglob(pattern)]


def assert_same_results(ours, theirs, kinds=DATA | FIGURES):
    def contents(results):
        paths = (path for path in results.rglob("*") if path.suffix in kinds)
        skipped = ("audit.pdf", "README.md")  # the audit names the commit, which a wheel lacks
        return {p.relative_to(results): p.read_bytes() for p in paths if p.name not in skipped}

    found, expected = contents(ours), contents(theirs)
    assert Path("figures/figure7.csv") in expected and found.keys() == expected.keys()
    assert [str(name) for name in found if found[name] != expected[name]] == []
    assert leftovers(ours) == []


def finished_rules(output):
    """From the lines of `reproduce`, or those of plain Snakemake."""
    return re.findall(
        r"^(?:\[ *\d+/\d+\] |Finished jobid: \d+ \(Rule: )(\w+)", output, re.MULTILINE
    )


def peak_megabytes(log):
    return int(re.search(r"of CPU time and (\d+) MB", log.read_text())[1])


@cache
def _unshare():
    command = ["unshare", "--mount"] + (["--map-root-user"] if os.geteuid() else [])
    with suppress(FileNotFoundError):
        if not run(*command, "mount", "-t", "tmpfs", "none", "/mnt", check=False).returncode:
            return command
    return None


def can_mount():
    return _unshare() is not None


def after_mounting(*mounts):
    """A prefix that runs a command in a mount namespace; each mount is a list of arguments."""
    script = "".join(f"mount {shlex.join(map(str, mount))} && " for mount in mounts)
    return [*_unshare(), "sh", "-c", script + 'exec "$@"', "sh"]


@contextmanager
def read_only(folder):
    """Yield a prefix under which a command cannot write to `folder`, even as root."""
    if can_mount():
        yield after_mounting(["--bind", folder, folder], ["-o", "remount,bind,ro", folder])
    elif os.geteuid() == 0:
        pytest.skip("root ignores permissions, and mount namespaces are not permitted here")
    else:
        run("chmod", "-R", "a-w", folder)
        try:
            yield []
        finally:
            run("chmod", "-R", "u+w", folder)
