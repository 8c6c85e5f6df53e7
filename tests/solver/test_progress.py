"""Long fits report their progress, and stop at Ctrl-C."""

import signal
import threading

import numpy as np
import pytest

import poisson_eb as eb
from poisson_eb.solver import progress
from poisson_eb.solver.newton import driver, workspace

RNG = np.random.default_rng(0)
EXPOSURE = 10 ** RNG.uniform(0, 6, 1200)
COUNTS = RNG.poisson(EXPOSURE * RNG.gamma(2, 1, 1200))


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN", 0.0)
    monkeypatch.setattr(driver, "POLLING_SECONDS", 0.001)


@pytest.mark.parametrize("upper", [None, 3.0], ids=["large", "compiled"])
def test_a_long_fit_reports_its_steps_and_gap(upper, at_once):
    reports = []
    with progress.reported_to(lambda *report: reports.append(report)):
        fit = eb.fit_prior(COUNTS, exposure=EXPOSURE, upper=upper)
    steps, gaps = np.array(reports).T
    assert steps.min() < steps[-1] <= fit.iterations
    assert gaps[-1] < gaps[0]


def test_a_short_fit_reports_nothing(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6)
    with progress.reported_to(lambda *_: pytest.fail("reported")):
        progress.report(1, 0.5)


def test_ctrl_c_ends_the_compiled_solver_unfinished(at_once, monkeypatch):
    summaries, run_in_thread, before = [], driver._run_in_thread, set(threading.enumerate())

    def spy(arguments, summary):
        summaries.append(summary)
        return run_in_thread(arguments, summary)

    def press_ctrl_c(step, _gap):
        if step >= 2:
            signal.default_int_handler(signal.SIGINT, None)

    monkeypatch.setattr(driver, "_run_in_thread", spy)
    with progress.reported_to(press_ctrl_c), pytest.raises(KeyboardInterrupt):
        eb.fit_prior(COUNTS, exposure=EXPOSURE, upper=3.0)
    for worker in set(threading.enumerate()) - before:
        worker.join()
    assert summaries[-1][0, workspace.GAP] == np.inf
