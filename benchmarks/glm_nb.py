"""Negative binomial regression by R's MASS::glm.nb, the peer of the fit with covariates."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gamma

from benchmarks.peers import r_version
from poisson_eb.model.design import Design
from poisson_eb.model.effects import RowPriors
from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.regression import fit_regression


class Table(NamedTuple):
    """Counts, their exposures and their covariates."""

    counts: Integers
    exposure: Floats
    design: Design

    def priors(self) -> RowPriors:
        """Our fit, as the prior of each row."""
        result = fit_regression(self.counts, self.design, exposure=self.exposure)
        return RowPriors(result.fit.prior, result.effects, self.design)

    def estimates(self) -> Floats:
        """Our estimates of θ."""
        return self.priors().posterior_mean(self.counts, exposure=self.exposure)


class PeerFit(NamedTuple):
    """Each row's Gamma posterior, with the peer's estimates plugged in; and the fit's CPU time."""

    estimates: Floats
    shapes: Floats
    seconds: float

    def quantiles(self, q: Floats) -> Floats:
        return gamma.ppf(q, self.shapes, scale=self.estimates / self.shapes)


def is_installed(part: str) -> bool:
    """Whether R and MASS are here. If not, says that this part of the benchmarks is skipped."""
    if r_version("MASS") is None:
        print(f"\n{part}: skipped, since R with the package MASS is not installed.")
        return False
    return True


def glm_nb(tables: Sequence[Table], spend: float = 0.0) -> list[PeerFit]:
    """Fit tables of the same covariates in one run of R, each for at least `spend` seconds."""
    frames = [
        pd.DataFrame(design.numbers)
        .add_prefix("x")
        .join(pd.DataFrame(design.codes).add_prefix("f"))
        .assign(table=index, y=counts, e=exposure)
        for index, (counts, exposure, design) in enumerate(tables)
    ]
    with tempfile.TemporaryDirectory() as folder:
        given, fitted = Path(folder, "given.csv"), Path(folder, "fitted.csv")
        pd.concat(frames).to_csv(given, index=False)
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, given, fitted, str(spend)], check=True)
        columns = pd.read_csv(fitted).to_numpy().T
    parts = np.split(columns, np.cumsum([len(table.counts) for table in tables])[:-1], axis=1)
    return [
        PeerFit(means / exposure * (shape + counts) / (shape + means), shape + counts, times[0])
        for (counts, exposure, _), (means, shape, times) in zip(tables, parts, strict=True)
    ]
