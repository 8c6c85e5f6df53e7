"""Theorems 2 and 3 by simulation: Hellinger error and regret on a fresh observation, against n.

A sample is drawn as a histogram from the exact marginal, so its cost does not depend on n. Both
errors are exact sums over the counts, but for a tail of probability under 1e-18.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import Prior
from poisson_eb.model.robbins import robbins_rule
from poisson_eb.paper.samples import MissedTolerance
from poisson_eb.paper.studies.rate_samples import PRIORS, RateSamples, support_size
from poisson_eb.paper.studies.records import FilePath, Records, write_records
from poisson_eb.paper.studies.streams import Cell
from poisson_eb.paper.studies.summary import summarize
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.fit import fit_prior

_ESTIMATORS = ["robbins.free", *(f"{m}.{kind}" for m in EXPONENTS for kind in ("free", "bounded"))]


@dataclass(frozen=True, kw_only=True)
class Rates(RateSamples):
    """Fits each sample by every distance, both unconstrained and under a bound."""

    cell_fields: ClassVar = {"prior": int, "n": int}
    dtype: ClassVar = np.dtype(
        [(name, "<i8") for name in ("prior", "n", "replication")]
        + [(f"{each}.{error}", "<f8") for each in _ESTIMATORS for error in ("h2", "regret")]
        + [("fits", "<i8"), ("gap", "<f8")]
    )

    tol: float

    def run(self, cell: Cell, numbers: range) -> Records:
        """Return the records of some replications. Each has a stream of its own."""
        oracle = self.prior(cell)
        y = np.arange(support_size(oracle))
        pmf, bayes = oracle.pmf(y), oracle.posterior_mean(y)
        records = []
        for number in numbers:
            frequencies = self.histogram(cell, number, pmf)
            estimates, gaps = self._estimate(cell, number, frequencies)
            errors = [
                error
                for density, rule in estimates
                for error in (squared_hellinger(pmf, density), pmf @ np.square(rule - bayes))
            ]
            records.append((cell["prior"], cell["n"], number, *errors, len(gaps), max(gaps)))
        return np.array(records, self.dtype)

    def _estimate(
        self, cell: Cell, number: int, frequencies: Integers
    ) -> tuple[list[tuple[Floats, Floats]], list[float]]:
        """Return each estimator's density and rule, and the gaps.

        Robbins' density is the histogram.
        """
        y, seen = np.arange(len(frequencies)), np.flatnonzero(frequencies)
        estimates = [(frequencies / cell["n"], robbins_rule(seen, frequencies[seen], y))]
        priors, gaps = [], []
        for method, upper in product(EXPONENTS, (None, self.bound(cell))):
            fit = fit_prior(seen, method, frequencies=frequencies[seen], upper=upper, tol=self.tol)
            if not fit.converged:
                raise MissedTolerance(
                    f"rates, {PRIORS[int(cell['prior'])]} prior, n = {cell['n']}, replication "
                    f"{number}: the {method} fit has a gap of {fit.gap:.3g}"
                )
            assert isinstance(fit.prior, Prior)
            priors.append(fit.prior)
            gaps.append(fit.gap)
        return estimates + _densities_and_rules(priors, y), gaps

    def write(self, path: FilePath) -> None:
        chunks = (self.run(cell, range(self.replications)) for cell in self.cells())
        write_records(path, self.dtype, len(self.cells()) * self.replications, chunks)

    def summary(self, path: FilePath) -> pd.DataFrame:
        """Return rates.csv: the mean errors by prior, n and method, beside the theorem's rate."""
        table = summarize(path)
        table[["method", "kind", "measure"]] = table["statistic"].str.split(".", expand=True)
        table["constrained"] = table["kind"] == "bounded"
        cells = [{"prior": p, "n": n} for p, n in zip(table["prior"], table["n"], strict=True)]
        table["bound"] = np.where(table["constrained"], [self.bound(c) for c in cells], np.nan)
        table["rate"] = list(map(self.rate, cells, table["measure"], table["constrained"]))
        table["prior"] = [PRIORS[number] for number in table["prior"]]
        names = ["prior", "n", "method", "constrained", "measure", "mean", "se", "replications"]
        return table[[*names, "bound", "rate"]]

    def rate(self, cell: Cell, measure: str, constrained: bool) -> float:
        """Return the bound of Theorem 2 (h2) or 3 (regret), without its unknown constant."""
        log_n, h = math.log(cell["n"]), self.upper
        if cell["prior"]:
            return (max(1, self.scale) * log_n) ** (1 if measure == "h2" else 3) / cell["n"]
        size = min(max(1, h) * log_n / math.log(log_n), h + log_n)
        return size ** (1 if measure == "h2" else 2 if constrained else 3) / cell["n"]


def squared_hellinger(truth: Floats, estimate: Floats) -> float:
    """Return H² = Σ (√p - √q)², including the estimate's mass beyond the truth's last count."""
    beyond = max(1 - estimate.sum(), 0.0)
    return float(np.square(np.sqrt(truth) - np.sqrt(estimate)).sum() + beyond)


def _densities_and_rules(priors: list[Prior], y: Integers) -> list[tuple[Floats, Floats]]:
    """Return each prior's `pmf` and `posterior_mean` at y.

    The Poisson probabilities are computed once for all priors, since they cost more than the fits.
    """
    logs = log_poisson(y[:, None], np.concatenate([prior.atoms for prior in priors]))
    parts = np.split(logs, np.cumsum([len(prior.atoms) for prior in priors[:-1]]), axis=1)
    return [_density_and_rule(prior, y, part) for prior, part in zip(priors, parts, strict=True)]


def _density_and_rule(prior: Prior, y: Integers, logs: Floats) -> tuple[Floats, Floats]:
    top = logs.max(axis=1)
    if np.isinf(top).any():  # all the mass is at zero
        return prior.pmf(y), prior.posterior_mean(y)
    joint = np.exp(logs - top[:, None]) * prior.weights
    return np.exp(top) * joint.sum(axis=1), joint @ prior.atoms / joint.sum(axis=1)
