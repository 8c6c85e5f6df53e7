"""Bring .venv up to date with a lock: ``python envs/install.py run|dev [--this-python]``.

The Makefile calls this before every target. It does nothing if all is in place, waits for another
installation, and starts afresh after one that was killed. pip brings a pinned uv, which installs
the lock with pip's settings; where uv cannot, pip does. The syntax is old, so that an old Python
gets as far as the message about its version.
"""

import ast
import contextlib
import fcntl
import glob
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
PIP = [PYTHON, "-m", "pip"]
INSTALL = ["install", "--quiet", "--disable-pip-version-check"]
UV = [VENV + "/bin/uv", "pip", "install", "--quiet", "--no-config", "--python", PYTHON]
UV_LOCK = "envs/requirements-uv.txt"

# uv does not read pip's settings. These are its variables for them, and what parts a list's items.
UV_VARIABLES = {
    "index-url": ("UV_DEFAULT_INDEX", None),
    "extra-index-url": ("UV_INDEX", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "constraint": ("UV_CONSTRAINT", " "),
    "cert": ("SSL_CERT_FILE", None),
    "client-cert": ("SSL_CLIENT_CERT", None),
    "timeout": ("UV_HTTP_TIMEOUT", None),
    "default-timeout": ("UV_HTTP_TIMEOUT", None),
    "retries": ("UV_HTTP_RETRIES", None),
    "no-cache-dir": ("UV_NO_CACHE", None),
}
# These have no bearing on an installation in .venv. Any other setting leaves the work to pip.
HARMLESS = """break-system-packages config-file disable-pip-version-check no-color no-input
    no-warn-script-location progress-bar quiet require-virtualenv root-user-action
    verbose""".split()  # noqa: SIM905

# uv compiles no bytecode, and Python compiles what is used. If it may not write that beside the
# source (PYTHONDONTWRITEBYTECODE), every job would compile it again, so it is kept in .venv.
KEEP_BYTECODE = (
    b"import sys; sys.dont_write_bytecode and vars(sys).update(dont_write_bytecode=False, "
    b"pycache_prefix=sys.pycache_prefix or sys.prefix + '/bytecode')\n"
)
# What a first run or a first `poisson-eb fit` would compile on one core is compiled here on two.
FIRST_IMPORTS = [
    "import snakemake.cli, smart_open, jsonschema; snakemake.cli.get_argument_parser()",
    "import numba, poisson_eb.cli.fit_run, poisson_eb.solver.fit, poisson_eb.solver.plain.iterate\n"
    "poisson_eb.cli.main(['fit', '--help'])",
]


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


def has_pip():
    return bool(glob.glob(VENV + "/lib/*/site-packages/pip/__main__.py"))


def ensure_pip(mutex):
    if not has_pip():
        run(mutex, PYTHON, "-m", "ensurepip", "--default-pip")


def pip_and_settings(mutex):
    """Borrowing this Python's pip spares the seconds that it takes to put one into .venv."""
    if not has_pip():
        borrowed = [sys.executable, "-m", "pip", "--python", PYTHON]
        with contextlib.suppress(subprocess.CalledProcessError):
            return borrowed, pip_settings(borrowed, subprocess.DEVNULL)
        ensure_pip(mutex)
    return PIP, pip_settings(PIP, None)


def pip_settings(pip, errors):
    """What pip's files and variables tell `pip install`, by the option's name."""
    audible = dict(os.environ, PIP_QUIET="0")
    listing = subprocess.check_output(pip + ["config", "list"], env=audible, stderr=errors)
    entries = [line.partition("=") for line in os.fsdecode(listing).splitlines()]
    return {
        key[len(section) :]: ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # the later overrides the earlier
        for key, _, value in entries
        if key.startswith(section) and value != "''"
    }


def uv_environment(settings):
    """The variables with which uv follows pip's settings; None if it cannot follow them all."""
    unknown = sorted(set(settings) - set(UV_VARIABLES) - set(HARMLESS))
    if unknown:
        say("Using pip, which is slower, since uv would ignore its setting " + unknown[0] + ".")
        return None
    variables = {name: value for name, value in os.environ.items() if not name.startswith("UV_")}
    variables["UV_INDEX_STRATEGY"] = "unsafe-best-match"  # as pip does; the hashes make it safe
    for name in ("UV_CACHE_DIR", "UV_LINK_MODE"):
        if name in os.environ:
            variables[name] = os.environ[name]
    bundle = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE")
    if bundle:  # pip reads these too
        variables["SSL_CERT_FILE"] = bundle
    for name in sorted(set(settings) & set(UV_VARIABLES)):
        variable, separator = UV_VARIABLES[name]
        value = settings[name]
        variables[variable] = separator.join(value.split()) if separator else value
    return variables


def succeeds(mutex, command, environment=None):
    status = subprocess.call(command, pass_fds=[mutex], env=environment)
    if status < 0:
        sys.exit("The installation in .venv was stopped. Run the command again.")
    return status == 0


def install_packages(mutex, kind):
    pip, settings = pip_and_settings(mutex)
    environment, again = uv_environment(settings), []
    project = ["--no-deps", "--no-build-isolation", "--editable", "."]
    if environment:
        # uv's --require-hashes refuses a user's unpinned constraints. This checks as much, since
        # only the lock's lines are installed and each has its hashes.
        lock = ["--no-deps", "--verify-hashes", "-r", LOCKS[kind]]
        bring_uv = ["--only-binary", "uv", "--require-hashes", "-r", UV_LOCK]
        if succeeds(mutex, pip + INSTALL + bring_uv):
            if all(succeeds(mutex, UV + step, environment) for step in (lock, project)):
                return
            again = ["--force-reinstall"]  # uv may have left a package half written
        say("That failed with uv. Trying pip, which is slower.")
    ensure_pip(mutex)
    run(mutex, *(PIP + INSTALL + again + ["--no-compile", "--require-hashes", "-r", LOCKS[kind]]))
    run(mutex, *(PIP + INSTALL + project))


def keep_bytecode():
    for folder in glob.glob(VENV + "/lib/*/site-packages"):
        write(folder + "/keep_bytecode.pth", KEEP_BYTECODE)


def compile_first_imports(mutex):
    options = {"pass_fds": [mutex], "stdout": subprocess.DEVNULL}
    for child in [subprocess.Popen([PYTHON, "-c", code], **options) for code in FIRST_IMPORTS]:
        child.wait()


def install(kind, this_python):
    if this_python or not os.path.exists(PYTHON) or sys.version_info < (3, 6):
        check_version()
    mutex = wait_for_turn()
    reason = reason_to_start_afresh(this_python)
    if reason:
        check_version()
        say("Making .venv, as " + reason + ".")
        empty_venv()
        run(mutex, sys.executable, "-m", "venv", "--without-pip", VENV)
    elif read(stamp(kind)) == fingerprint(kind):
        return
    say("Installing " + LOCKS[kind] + " in .venv.")
    write(UNFINISHED, b"")
    install_packages(mutex, kind)
    keep_bytecode()
    write(PLACE, here())
    for each in {"run", kind}:  # the second lock holds all of the first
        write(stamp(each), fingerprint(each))
    os.remove(UNFINISHED)
    compile_first_imports(mutex)


if __name__ == "__main__":
    try:
        install(sys.argv[1], "--this-python" in sys.argv)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit("Cannot install in .venv: " + str(error))
    except KeyboardInterrupt:
        sys.exit(130)
