"""Numba's cache with our digest, on a tiny package in the solver's place; and the fallback."""

import logging
import sys

import pytest
from support.disturbed_runs import run

from poisson_eb.solver.newton import jit

ENTRY = """
import numba
from tiny.inner import scaled

def first(values):
    return scaled(values[0])

SIGNATURES = {first: (numba.float64[::1],)}
"""

INNER = """
from poisson_eb.solver.newton.jit import compiled

@compiled
def scaled(x):
    return {} * x
"""

PROGRAM = """
import numpy as np
from tiny import entry
from poisson_eb.solver.newton.jit import load

first = load(entry).first
try:
    first(np.array([21]))
except TypeError:  # no other types are compiled
    print(first(np.array([21.0])))
"""


@pytest.fixture
def use(tmp_path):
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/__init__.py").touch()
    (tmp_path / "tiny/entry.py").write_text(ENTRY)
    (tmp_path / "tiny/inner.py").write_text(INNER.format(2))

    def outcome(**env):
        env = {"NUMBA_CACHE_DIR": None} | env
        output = run(sys.executable, "-Bc", PROGRAM, cwd=tmp_path, env=env).stdout
        return "compiling the solver" in output, float(output.split()[-1]), "set NUMBA" in output

    return outcome


def test_code_is_compiled_once_and_again_after_damage_or_an_edit_of_a_called_file(use, tmp_path):
    assert [use(), use()] == [(True, 42, False), (False, 42, False)]
    [stored] = tmp_path.rglob("*.nbc")
    stored.write_bytes(stored.read_bytes()[:100])
    assert use() == (True, 42, False) and stored.stat().st_size > 100
    (tmp_path / "tiny/inner.py").write_text(INNER.format(3))
    assert use() == (True, 63, False)


def test_each_processor_type_has_its_own_code(tmp_path, monkeypatch):
    own = jit._digest(tmp_path)
    monkeypatch.setattr(jit.numba.config, "CPU_NAME", "generic")
    assert jit._digest(tmp_path) != own


def test_with_nowhere_to_keep_it_the_code_still_runs_and_says_so(use, tmp_path):
    blocked = tmp_path / "tiny/__pycache__"
    blocked.write_text("a file, so no folder can be made in it")
    assert use(HOME=blocked, XDG_CACHE_HOME=blocked) == (True, 42, True)


@pytest.mark.parametrize("level", [logging.WARNING, logging.INFO])
def test_compiling_is_announced_once_on_stderr_or_in_a_log(level, capsys, caplog):
    caplog.set_level(level, "poisson_eb")
    announcer = jit._Announcer()
    announcer.on_start(None)
    announcer.on_start(None)
    places = [capsys.readouterr().err.count("compiling"), caplog.text.count("compiling")]
    assert places == ([0, 1] if level == logging.INFO else [1, 0])


def test_without_numba_the_plain_solver_makes_every_fit_after_one_warning():
    code = """
import sys
sys.modules["numba"] = None
import poisson_eb as eb
from poisson_eb.solver.fit import optimality_gap

fit = eb.fit_prior([2, 3, 4])
assert (fit.solver, fit.converged, fit.prior.atoms.round(4).tolist()) == ("plain", True, [3])
assert eb.fit_prior([2, 20], exposure=[1, 10]).prior.atoms.round(4).tolist() == [2]
fits = eb.fit_priors([[2, 3, 4], [0, 0, 9]], upper=8)
assert fits.posterior_mean([9]).round(4).tolist() == [[3], [8]] and fits.upper == 8
assert 0.2130 < optimality_gap(eb.Prior([0.5], [1]), [1], "npmle") < 0.24  # 2 exp(-1/2) - 1
"""
    assert run(sys.executable, "-c", code).stdout.count("compiled solver is not available") == 1
