"""Compiling in another process and loading here, with a tiny package in the solver's place."""

import sys

import pytest
from support.disturbed_runs import run

ENTRY = """
import numba
from poisson_eb.solver.newton.jit import compiled

print("a module that talks", flush=True)

@compiled
def half(x):
    return x / 2

def mean(values):
    return half(values[0] + values[1])

SIGNATURES = {mean: (numba.float64[::1],)}
"""

PROGRAM = """
import os, sys
import numpy as np
os.chdir(sys.argv[1])
sys.path.insert(0, "ours")  # which the compiler's process must be told
from tiny import entry
from poisson_eb.solver.compiler import load

exec(sys.argv[2])
mean = load(entry).mean
try:
    mean(np.array([1, 2]))
except TypeError:
    print("refused", mean(np.array([1.0, 2.0])), "numba.np.arraymath" in sys.modules)
"""

LOADED = ["a module that talks", "refused 1.5 False"]


@pytest.fixture
def use(tmp_path):
    """Runs the program, with a statement between its imports and its first use of the code."""
    for copy, source in {"ours": ENTRY, "other/ours": ENTRY.replace("/ 2", "/ 3")}.items():
        (tmp_path / copy / "tiny").mkdir(parents=True)
        (tmp_path / copy / "tiny/__init__.py").touch()
        (tmp_path / copy / "tiny/entry.py").write_text(source)
    (tmp_path / "app").write_text("#!/bin/sh\ntouch started\n")
    (tmp_path / "app").chmod(0o755)
    (tmp_path / "python").symlink_to("app")
    env = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    return lambda code="": run(sys.executable, "-c", PROGRAM, tmp_path, code, env=env).stdout


def test_the_code_is_compiled_elsewhere_once_and_takes_only_its_own_types(use):
    assert use().splitlines() == LOADED
    assert use("sys.executable = None").splitlines() == LOADED


def test_a_change_of_folder_does_not_bring_in_another_copy(use):
    assert use("os.chdir('other')").splitlines() == LOADED


@pytest.mark.parametrize(
    ("change", "starts_app"),
    [
        ("sys.executable = 'no such Python'", False),
        ("sys.executable = './python'", True),
        ("sys.executable = './app'", False),
        ("sys.executable, sys.frozen = './python', True", False),
        ("sys.path.insert(0, 'other/ours')", False),
        ("os.environ['NUMBA_OPT'] = '0'", False),
    ],
)
def test_without_a_like_python_it_compiles_here_and_says_so(use, change, starts_app, tmp_path):
    output = use(change)
    assert "compiling in this process" in output and output.endswith("refused 1.5 True\n")
    assert not list(tmp_path.rglob("*.zip"))
    assert (tmp_path / "started").exists() == starts_app
