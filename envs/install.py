"""Bring .venv up to date with a lock: ``python envs/install.py run|dev [--this-python]``.

The Makefile calls this before every target. It does nothing if all is in place, waits for another
installation, and starts afresh after one that was killed. Its syntax is old, so that an old Python
gets as far as the message about its version.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys

OLDEST = (3, 11)
VENV = ".venv"
PYTHON = VENV + "/bin/python"
LOCKS = {"run": "envs/requirements.txt", "dev": "envs/requirements-dev.txt"}
MUTEX, UNFINISHED, PLACE = (VENV + "/" + name for name in ("install.lock", "unfinished", "place"))


def say(message):
    sys.stderr.write(message + "\n")
    sys.stderr.flush()


def read(path):
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return file.read()


def write(path, data):
    with open(path, "wb") as file:
        file.write(data)


def here():
    return os.fsencode(os.path.realpath(VENV))


def fingerprint(kind):
    return hashlib.sha256(read(LOCKS[kind]) + read("pyproject.toml")).hexdigest().encode()


def stamp(kind):
    return VENV + "/" + kind + ".stamp"


def check_version():
    if sys.version_info < OLDEST:
        sys.exit(
            "poisson-eb needs Python 3.11 or later, and %s is %s. Name a newer one, such as: "
            "make paper PYTHON=python3.12" % (sys.executable, sys.version.split()[0])
        )


def reason_to_start_afresh(this_python):
    if not os.path.exists(PYTHON):
        return "it has no Python yet"
    if os.path.exists(UNFINISHED):
        return "its installation was interrupted"
    if read(PLACE) not in (None, here()):
        return "it was made in another folder"
    version = subprocess.check_output([PYTHON, "-c", "import sys; print(sys.version)"]).decode()
    if this_python and version.strip() != sys.version:
        return "it has another Python"
    return None


def empty_venv():
    if os.path.islink(VENV) and os.path.exists(PYTHON):
        sys.exit(".venv is a link, and others may use its target: empty that, or remove the link.")
    write(UNFINISHED, b"")
    for name in os.listdir(VENV):
        path = VENV + "/" + name
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path)
        elif path not in (MUTEX, UNFINISHED):
            os.remove(path)


def wait_for_turn():
    """The descriptor of a lock that the kernel frees when its last holder ends."""
    os.makedirs(VENV, exist_ok=True)
    mutex = os.open(MUTEX, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(mutex, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        say("Waiting for another installation in .venv to end.")
        fcntl.flock(mutex, fcntl.LOCK_EX)
    except OSError:
        pass  # a file system without locks
    return mutex


def run(mutex, *command):
    """The child holds the lock too, since it may outlive this process."""
    status = subprocess.call(command, pass_fds=[mutex])
    if status > 0 and "pip" in command and shutil.disk_usage(VENV).free > 2**30:
        os.remove(UNFINISHED)  # no file was cut off; most likely a download failed
    if status:
        sys.exit("The installation in .venv failed; the cause is above. Run the command again.")


def install(kind, this_python):
    if this_python or not os.path.exists(PYTHON) or sys.version_info < (3, 6):
        check_version()
    mutex = wait_for_turn()
    reason = reason_to_start_afresh(this_python)
    if reason:
        check_version()
        say("Making .venv, as " + reason + ".")
        empty_venv()
        run(mutex, sys.executable, "-m", "venv", VENV)
    elif read(stamp(kind)) == fingerprint(kind):
        return
    say("Installing " + LOCKS[kind] + " in .venv; this takes a minute or two.")
    write(UNFINISHED, b"")
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    run(mutex, *(pip + ["--require-hashes", "-r", LOCKS[kind]]))
    run(mutex, *(pip + ["--no-deps", "--no-build-isolation", "--editable", "."]))
    write(PLACE, here())
    for each in {"run", kind}:  # the second lock holds all of the first
        write(stamp(each), fingerprint(each))
    os.remove(UNFINISHED)


if __name__ == "__main__":
    try:
        install(sys.argv[1], "--this-python" in sys.argv)
    except OSError as error:
        sys.exit("Cannot install in .venv: " + str(error))
    except KeyboardInterrupt:
        sys.exit(130)
