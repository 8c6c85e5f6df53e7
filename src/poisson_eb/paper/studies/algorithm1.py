"""The paper's Algorithm 1 against the exact fit, on the hockey data and on Figure 7's samples."""

import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Integers
from poisson_eb.model.prior import Prior
from poisson_eb.paper.studies.errors import prediction_errors, training_regret
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.streams import Cell
from poisson_eb.solver.algorithm1 import LEAST_WEIGHT
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.fit import fit_prior
from poisson_eb.solver.result import ConvergenceWarning, Fit

logger = logging.getLogger(__name__)

_HOCKEY = ["method", "solver", "atoms", "gap", "iterations", "log_likelihood", "rmse", "mad"]
_SAMPLE = ["method", "exact", "shift", "gap", "lightest"]


def on_hockey(tally: pd.DataFrame, tol: float) -> pd.DataFrame:
    """Fit all players by the exact solver and by Algorithm 1.

    A fit that Algorithm 1 refuses has a row without values.
    """
    past, future = tally.loc[tally.index.repeat(tally["players"]), ["past", "future"]].to_numpy().T
    rows = []
    for method in EXPONENTS:
        fits = {"newton": fit_prior(past, method, tol=tol), "paper": _as_printed(past, method)}
        for solver, fit in fits.items():
            row: dict[str, Any] = {"method": method, "solver": solver}
            if fit:
                assert isinstance(fit.prior, Prior)
                row |= {"atoms": len(fit.prior.atoms), "gap": fit.gap, "iterations": fit.iterations}
                row |= prediction_errors(fit.prior.posterior_mean(past), future)
                row["log_likelihood"] = fit.log_likelihood
            rows.append(row)
    return pd.DataFrame(rows, columns=_HOCKEY)


def on_regret(study: Regret, sizes: int, replications: int) -> pd.DataFrame:
    """Fit the first samples of Figure 7 by both, at every scale and at some of the sizes.

    `shift` is Algorithm 1's regret less the exact fit's, paired. `light` counts the samples whose
    exact fit has an atom that step 7 would drop, and `light_shift` is their part of the shift.
    """
    rows = []
    for cell in study.some_cells(sizes):
        found = _samples(study, cell, min(replications, study.replications))
        for method, each in pd.DataFrame(found, columns=_SAMPLE).groupby("method", sort=False):
            rows.append({**cell, "method": method, **_summary(each)})
        logger.info("compared %s", cell)
    return pd.DataFrame(rows)


def _samples(study: Regret, cell: Cell, total: int) -> Iterator[tuple[Any, ...]]:
    for start in range(0, total, study.block):
        _, samples = study.sample(cell, range(start, min(start + study.block, total)))
        bayes = study.prior(cell).posterior_mean(samples.counts)
        for method in EXPONENTS:
            fits: dict[bytes, Fit | None] = {}  # by histogram
            exact = training_regret(samples.posterior_means(method), bayes)
            for row, counts in enumerate(samples.counts):
                shift = gap = np.nan
                if (key := np.sort(counts).tobytes()) not in fits:
                    fits[key] = _as_printed(counts, method)
                if fit := fits[key]:
                    regret = training_regret(fit.prior.posterior_mean(counts), bayes[row])
                    shift, gap = regret - exact[row], fit.gap
                yield method, exact[row], shift, gap, samples.fit(method)[row].prior.weights.min()


def _summary(samples: pd.DataFrame) -> dict[str, Any]:
    fitted = samples.dropna(subset="shift")
    light = fitted["lightest"] < LEAST_WEIGHT
    return {
        "samples": len(samples),
        "refused": len(samples) - len(fitted),
        "exact": fitted["exact"].mean(),
        "shift": fitted["shift"].mean(),
        "shift_se": fitted["shift"].sem(),
        "median_gap": fitted["gap"].median(),
        "worst_gap": fitted["gap"].max(),
        "light": int(light.sum()),
        "light_shift": (fitted["shift"] * light).mean(),
    }


def _as_printed(counts: Integers, method: str) -> Fit | None:
    """Return Algorithm 1's fit whatever its gap, or None if it refuses the counts."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        try:
            return fit_prior(counts, method, solver="paper")
        except ValueError as error:
            logger.info("%s", error)
            return None
