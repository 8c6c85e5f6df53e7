"""One process imports the large libraries, and the jobs of a local run are forks of it.

Otherwise a fifth of a run goes into imports. Snakemake still starts each job's command, which hands
over its arguments, environment and streams, and ends as the fork does. Each fork imports the
project's studies and solvers for itself.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module

from poisson_eb.paper.runner import work
from poisson_eb.paper.runner.handover import SOCKET_VARIABLE, STREAMS, TAKEN, is_same_user

#: Fewer jobs do not repay the loading of libraries that they may not need.
LEAST_JOBS = 8
LIBRARIES = [
    *("pandas", "numba", "scipy.stats", "matplotlib.figure"),
    *("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf", "fontTools.subset"),
    *("snakemake.cli", "snakemake.report.html_reporter", "docutils.parsers.rst"),  # for the report
]
#: Or glibc gives the memory of every large array back to the system, and has it cleared anew.
KEEP_MEMORY = {"MALLOC_TOP_PAD_": str(2**25), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
#: A job that has imported this may have run a user's code, with open files and the like.
USER_CODE = "poisson_eb.paper.studies.user_rule"


@cache  # a workflow may import this one twice
def start() -> None:
    """For the jobs that this process starts from now on. On macOS such forks are not safe."""
    if sys.platform != "linux":
        return
    os.environ[SOCKET_VARIABLE] = f"poisson-eb-{os.urandom(16).hex()}"
    process = subprocess.Popen(
        [sys.executable, "-Pm", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # should an import fail, the jobs run by themselves and say why
        env=KEEP_MEMORY | os.environ,
    )
    atexit.register(process.communicate)
    atexit.register(process.kill)


def _reap(*_: object) -> None:
    """Unlike ignoring SIGCHLD, this counts the jobs' CPU time as the run's."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _next_job(name: str) -> socket.socket:
    """Returns in a new process for each job, until the run's end closes the standard input."""
    signal.signal(signal.SIGCHLD, _reap)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("\0" + name)
        listener.listen()
        while select.select([sys.stdin, listener], [], [])[0] == [listener]:
            connection, _ = listener.accept()
            if is_same_user(connection) and os.fork() == 0:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return connection
            connection.close()
    sys.exit()


def _take(connection: socket.socket) -> None:
    """Become the process at the other end, in all that a job can tell."""
    _, streams, _, _ = socket.recv_fds(connection, 1, len(STREAMS))
    with connection.makefile("rb") as lines:
        sys.argv, sys.orig_argv, environment, folder, path = json.loads(lines.readline())
    if path != sys.path:  # it would import other libraries
        os._exit(0)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    import_module("numpy.random").seed()  # or a user's estimator would draw alike in every job
    for stream, number in zip(streams, STREAMS, strict=True):
        os.dup2(stream, number)
        os.close(stream)
    old, buffering = sys.stdout, 1 if os.environ.get("PYTHONUNBUFFERED") else -1
    sys.stdout = open(1, "w", buffering, old.encoding, old.errors, closefd=False)  # noqa: SIM115


def _fork_and_watch(connection: socket.socket) -> None:
    """Returns in a fork. This process reports its end, and kills it if the job's command ends."""
    connection.sendall(TAKEN)
    if (worker := os.fork()) == 0:
        connection.close()
        return

    def kill_with_command() -> None:
        with suppress(OSError):
            connection.recv(1)
        with may_kill:
            os.kill(worker, signal.SIGKILL)

    may_kill = threading.Lock()
    threading.Thread(target=kill_with_command, daemon=True).start()
    os.waitid(os.P_PID, worker, os.WEXITED | os.WNOWAIT)
    may_kill.acquire()  # once it is reaped, its id may be another's
    with suppress(OSError):
        connection.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]))
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    work.prepare()
    path = list(sys.path)
    for library in LIBRARIES:
        import_module(library)
    sys.path[:] = path  # Snakemake adds to it
    gc.freeze()
    connection = _next_job(os.environ[SOCKET_VARIABLE])
    _take(connection)
    _fork_and_watch(connection)
    status = work.main(is_fork=True)
    if USER_CODE in sys.modules or threading.active_count() > 1:
        sys.exit(status)
    atexit._run_exitfuncs()
    sys.stdout.flush()
    os._exit(status)  # taking the libraries apart would cost more than most jobs


if __name__ == "__main__":
    main()
