"""The stored priors, and the tables that follow from them, by the plain SciPy of certificate.py."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.model.prior import Prior
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.hockey import POSITIONS
from poisson_eb.paper.verify import certificate
from poisson_eb.paper.verify.certificate import Array
from poisson_eb.paper.verify.checks import Check, require, table_check

STUDIES = ("minimax", "hockey", "uniform", "unbounded", "point_mass")

_MINIMAX_WIDTH = 1e-7  # the most that the two bounds may differ by, relatively

Stored = dict[str, Any]


def certificate_checks(run: Run) -> Iterator[Check]:
    for study in STUDIES:
        yield Check(f"priors/{study}.jsonl", partial(_certify_all, run, study))


def _certify_all(run: Run, study: str) -> None:
    settings = run.config
    bound = (
        settings["uniform"]["upper"] if study == "uniform" else settings["hockey"]["minimax_bound"]
    )
    priors = run.priors(study)
    require(priors, "holds no prior")
    for line, stored in enumerate(priors, start=1):
        atoms, weights = _arrays(stored)
        inside = atoms.min() >= 0 and atoms.max() <= (stored["upper"] or math.inf)
        require(inside and (np.diff(atoms) > 0).all(), f"line {line}: atoms out of range or order")
        is_distribution = weights.min() > 0 and abs(math.fsum(weights) - 1) < 1e-13
        require(is_distribution, f"line {line}: the weights are not positive with sum 1")
        if stored["method"] == "minimax":
            _certify_minimax(stored, bound, f"line {line}")
        else:
            _certify_fit(stored, settings["solver"]["tol"], f"line {line}")


def _certify_fit(stored: Stored, tol: float, line: str) -> None:
    y, frequencies = np.array(stored["counts"]), np.array(stored["frequencies"])
    upper = stored["upper"] or math.inf
    gap = certificate.optimality_gap(*_arrays(stored), y, frequencies, stored["method"], upper)
    rounding = 1e-12 + 1e-15 * y.max() * math.log1p(y.max())  # SciPy's y log θ - log y! cancels
    found = f"{line}: the {stored['method']} prior has a gap of {gap:.3g}"
    require(gap <= tol + rounding, f"{found}, above the tolerance of {tol:g}")
    require(gap <= stored["gap"] + rounding, f"{found}, above the {stored['gap']:.3g} on record")


def _certify_minimax(stored: Stored, bound: float, line: str) -> None:
    require(stored["upper"] == bound, f"{line}: the prior is not that for [0, {bound:g}]")
    low, high = certificate.minimax_bounds(*_arrays(stored), bound)
    found = f"{line}: the minimax risk is bounded by {low:.12g} and {high:.12g}"
    require(high - low <= _MINIMAX_WIDTH * low, f"{found}, so the prior is not least favourable")
    on_record = np.allclose([stored["bayes_risk"], stored["max_risk"]], [low, high], 1e-10, 0)
    require(on_record, f"{found}, which are not the bounds on record")


def hockey_checks(run: Run) -> Iterator[Check]:
    """Tables 1 and 4, and the data of Figure 1."""
    source = "priors/hockey.jsonl, priors/minimax.jsonl and hockey/tally.csv"
    table1 = ["method", "rmse", "mad", "players"]
    yield table_check(run, "tables/table1.csv", lambda: _errors(run, "all")[table1], source)
    yield table_check(run, "tables/table4.csv", lambda: _errors(run, *POSITIONS), source)
    source = "priors/minimax.jsonl"
    yield table_check(run, "figures/figure1.csv", partial(_atoms, run), source, rtol=0)
    yield table_check(run, "figures/figure1_risk.csv", partial(_risk_curve, run), source)


def _errors(run: Run, *positions: str) -> pd.DataFrame:
    tally = pd.read_csv(run.path("hockey/tally.csv"), comment="#")
    everyone = tally.loc[tally.index.repeat(tally["players"])]
    rows = []
    for position in positions:
        players = everyone if position == "all" else everyone[everyone["position"] == position]
        fitted = position == "all" or len(players) >= run.config["hockey"]["min_players"]
        predictions = _predictions(run, position, players["past"].to_numpy()) if fitted else {}
        for method in compared_in("hockey"):
            error = predictions[method] - players["future"].to_numpy() if fitted else np.nan
            rmse, mad = np.sqrt(np.mean(np.square(error))), np.mean(np.abs(error))
            rows.append((position, len(players), method, rmse, mad))
    return pd.DataFrame(rows, columns=["position", "players", "method", "rmse", "mad"])


def _predictions(run: Run, position: str, past: Array) -> dict[str, Array]:
    """From the stored priors or a formula; any other estimator by running its rule again."""
    seen = np.bincount(past, minlength=past.max() + 2)
    fits = [stored for stored in run.priors("hockey") if stored["label"]["position"] == position]
    means = {
        stored["method"]: certificate.posterior_mean(*_arrays(stored), past)
        for stored in [*run.priors("minimax"), *fits]
    }
    known = {"robbins": (past + 1) * seen[past + 1] / seen[past], "naive": past, **means}
    minimax = Prior(*_arrays(run.priors("minimax")[0]))
    samples = Samples(past[None], run.config["solver"]["tol"], minimax=minimax)
    others = estimates([name for name in compared_in("hockey") if name not in known], samples)
    return known | {name: row for name, (row,) in others.items()}


def _atoms(run: Run) -> pd.DataFrame:
    atoms, weights = _arrays(run.priors("minimax")[0])
    return pd.DataFrame({"atom": atoms, "weight": weights})


def _risk_curve(run: Run) -> pd.DataFrame:
    atoms, weights = _arrays(run.priors("minimax")[0])
    theta = np.union1d(np.linspace(0, atoms[-1], 1001), atoms)
    return pd.DataFrame({"theta": theta, "risk": certificate.risk(atoms, weights, theta)})


def _arrays(stored: Stored) -> tuple[Array, Array]:
    return np.array(stored["atoms"], float), np.array(stored["weights"], float)
