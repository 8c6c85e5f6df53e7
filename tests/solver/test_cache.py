"""The compiled cache, with a few bytes in the solver's place."""

import shutil
import sys

import pytest
from support.disturbed_runs import read_only, run, started, wait_for

from poisson_eb.solver import cache

PROGRAM = """
import os, pathlib, time
import cache

def build():
    global how
    how = "compiled"
    from newton.tiny import double
    if "PAUSE" in os.environ:
        print("paused", flush=True)
        while not pathlib.Path(os.environ["PAUSE"]).exists():
            time.sleep(0.01)
    return b"%d" % double(21)

how, known = "loaded", cache.is_compiled()
code = cache.kept(pathlib.Path(cache.__file__).with_name("newton"), build)
print(how, int(code), known)
"""


class Install:
    def __init__(self, folder):
        self.folder, self.user_cache = folder / "an install", folder / "home"
        (self.folder / "newton").mkdir(parents=True)
        shutil.copy(cache.__file__, self.folder)
        (self.folder / "compiler.py").touch()
        self.write_source("2 * x")
        (self.folder / "program.py").write_text(PROGRAM)
        self.command = [sys.executable, "-B", self.folder / "program.py"]
        self.env = {"NUMBA_CACHE_DIR": None, "XDG_CACHE_HOME": None, "HOME": self.user_cache}

    def write_source(self, value):
        (self.folder / "newton/tiny.py").write_text(f"def double(x):\n    return {value}\n")

    def use(self, prefix=(), **env):
        return run(*prefix, *self.command, env=self.env | env).stdout.strip()

    def archives(self):
        return list(self.folder.rglob("*.zip"))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_jobs_that_start_together_compile_once(install, tmp_path):
    first, second, go = (tmp_path / name for name in ("first", "second", "go"))
    with started(*install.command, log=first, env=install.env | {"PAUSE": go}) as one:
        wait_for(lambda: "paused" in first.read_text(), one)
        with started(*install.command, log=second, env=install.env) as other:
            with pytest.raises(Exception, match="timed out"):
                other.wait(2)
            go.touch()
            assert one.wait() == other.wait() == 0
    assert "compiled 42" in first.read_text() and second.read_text().startswith("loaded 42")


def test_a_kill_during_compilation_leaves_nothing_in_the_way(install, tmp_path):
    log = tmp_path / "log"
    with started(*install.command, log=log, env=install.env | {"PAUSE": tmp_path / "x"}) as job:
        wait_for(lambda: "paused" in log.read_text(), job)
    assert install.archives() == []
    assert install.use() == "compiled 42 False"


def test_code_whose_source_was_edited_during_compilation_is_not_kept(install, tmp_path):
    log, go = tmp_path / "log", tmp_path / "go"
    with started(*install.command, log=log, env=install.env | {"PAUSE": go}) as job:
        wait_for(lambda: "paused" in log.read_text(), job)
        install.write_source("3 * x")
        go.touch()
        assert job.wait() == 0
    assert install.archives() == []


def test_each_processor_type_and_each_source_has_its_own_code(install):
    assert install.use() == "compiled 42 False"
    assert install.use(NUMBA_CPU_NAME="generic") == "compiled 42 False"
    assert install.use() == "loaded 42 True"
    install.write_source("3 * x")
    assert install.use() == "compiled 63 False" and len(install.archives()) == 3


def test_a_damaged_archive_is_replaced(install):
    install.use()
    [archive] = install.archives()
    good = archive.read_bytes()
    at = good.index(b"code42") + 5
    for damaged in (
        b"",
        good[: len(good) // 2],
        good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :],
    ):
        archive.write_bytes(damaged)
        assert cache._read(archive) == b""
    assert [install.use(), install.use()] == ["compiled 42 False", "loaded 42 True"]


def test_a_read_only_install_is_read_and_else_the_users_cache_is_filled(install):
    install.use()
    with read_only(install.folder) as prefix:
        assert install.use(prefix) == "loaded 42 True" and not install.user_cache.exists()
        assert install.use(prefix, NUMBA_CPU_NAME="generic") == "compiled 42 False"
        assert install.use(prefix, NUMBA_CPU_NAME="generic") == "loaded 42 True"


def test_with_nowhere_to_keep_it_the_solver_still_runs_and_says_so(install):
    install.user_cache.write_text("a file, so no folder can be made in it")
    output = install.use(NUMBA_CACHE_DIR=install.user_cache / "numba")
    assert "set NUMBA_CACHE_DIR" in output and output.endswith("compiled 42 False")
