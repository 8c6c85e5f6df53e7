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
import sys
import numpy as np
sys.path.insert(0, sys.argv[1])  # which the compiler's process must be told
from tiny import entry
from poisson_eb.solver.compiler import load

sys.executable = (sys.argv[2:] or [sys.executable])[0]
mean = load(entry).mean
try:
    mean(np.array([1, 2]))
except TypeError:
    print("refused", mean(np.array([1.0, 2.0])), "numba.np.arraymath" in sys.modules)
"""


@pytest.fixture
def use(tmp_path):
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/entry.py").write_text(ENTRY)
    env = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    return lambda *python: run(sys.executable, "-c", PROGRAM, tmp_path, *python, env=env).stdout


def test_the_code_is_compiled_elsewhere_once_and_takes_only_its_own_types(use):
    assert use().splitlines() == ["a module that talks", "refused 1.5 False"]
    assert use("no such Python").splitlines() == ["a module that talks", "refused 1.5 False"]


@pytest.mark.parametrize("python", ["no such Python", "true"])
def test_without_a_python_to_start_it_compiles_here_and_says_so(use, python, tmp_path):
    output = use(python)
    assert "compiling in this process" in output and output.endswith("refused 1.5 True\n")
    assert not list(tmp_path.rglob("*.zip"))
