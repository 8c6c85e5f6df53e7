"""The other NPMLE solvers. Each takes histograms and gives priors and the CPU time of the fits."""

import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import poisson

from benchmarks.workloads import Histogram
from poisson_eb import Prior, __version__, fit_prior
from poisson_eb.model.inputs import Floats, Integers

#: A run of R that takes longer has failed.
PATIENCE_SECONDS = 20


class Timed(NamedTuple):
    """What one solver made of some histograms."""

    priors: list[Prior]
    seconds: float


Solver = Callable[[Sequence[Histogram]], Timed]


class Peer(NamedTuple):
    """A solver, with the settings to choose among."""

    name: str
    version: str | None  # None if it is not installed
    settings: dict[str, Solver]


def peers() -> list[Peer]:
    """Every peer. Tolerances on the whole log-likelihood are scaled by n."""

    def free_atoms(package: str) -> Peer:
        settings: dict[str, Solver] = {
            f"grid={grid}, tol={tol:g} n": partial(_in_r, package, grid, tol)
            for tol in (1e-8, 1e-10, 1e-12)
            for grid in (20, 100)
        }
        return Peer(package, r_version(package), settings)

    mixsqp: dict[str, Solver] = {
        f"{grid} points, tol.svd={tol:g}": partial(_in_r, "mixsqp", grid, tol)
        for grid in (50, 100)
        for tol in (0, 1e-6)
    }
    clarabel: dict[str, Solver] = {
        f"{grid} points, {program.__name__[1:]}": partial(_in_python, partial(program, grid))
        for grid in (100, 300)
        for program in (_primal, _dual)
    }
    return [
        free_atoms("npfixedcomp2"),
        free_atoms("nspmix"),
        Peer("mixsqp", r_version("mixsqp"), mixsqp),
        Peer("cvxpy with Clarabel", _python_version("clarabel"), clarabel),
        Peer("Algorithm 1", __version__, {"as printed": partial(_in_python, _algorithm1)}),
    ]


def _python_version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def r_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    result = subprocess.run(command, capture_output=True, text=True)
    return result.stdout if result.returncode == 0 else None


def _prior(atoms: Floats, weights: Floats) -> Prior:
    weights = np.maximum(weights, 0)
    return Prior(atoms, weights / weights.sum())


def _in_r(package: str, grid: int, tolerance: float, histograms: Sequence[Histogram]) -> Timed:
    table = pd.concat(
        pd.DataFrame({"sample": index, "count": y, "frequency": times})
        for index, (y, times) in enumerate(histograms)
    )
    with tempfile.TemporaryDirectory() as folder:
        given, fitted = Path(folder, "given.csv"), Path(folder, "fitted.csv")
        table.to_csv(given, index=False)
        script = Path(__file__).with_suffix(".R")
        command = ["Rscript", script, package, str(grid), str(tolerance), given, fitted]
        try:
            result = subprocess.run(
                list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise ValueError(f"no answer in {PATIENCE_SECONDS} s") from None
        if result.returncode != 0:
            raise ValueError(" ".join(result.stderr.split()))
        fits = pd.read_csv(fitted, float_precision="round_trip")
    priors = [
        _prior(rows["atom"].to_numpy(float), rows["weight"].to_numpy(float))
        for _, rows in fits.groupby("sample")
    ]
    return Timed(priors, float(fits["seconds"].iloc[0]))


def _in_python(
    fit: Callable[[Integers, Integers], Prior], histograms: Sequence[Histogram]
) -> Timed:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of inaccuracy, which the measured gap will show
        fit(np.arange(4), np.array([9, 5, 2, 1]))  # imports and compilation
        start = time.process_time()
        priors = [fit(y, times) for y, times in histograms]
        return Timed(priors, time.process_time() - start)


def _algorithm1(y: Integers, times: Integers) -> Prior:
    return fit_prior(y, frequencies=times, solver="paper").prior


def _grid_kernel(grid: int, y: Integers) -> tuple[Floats, Floats]:
    atoms = np.linspace(np.sqrt(y[0]), np.sqrt(y[-1]), grid) ** 2
    kernel = poisson.pmf(y[:, None], atoms)
    return atoms, np.where(kernel > 1e-30, kernel, 0)


def _solve(problem: object) -> None:
    import cvxpy as cp

    assert isinstance(problem, cp.Problem)
    try:
        problem.solve(solver=cp.CLARABEL, max_threads=1)
    except cp.SolverError as error:
        raise ValueError("Clarabel failed") from error


def _primal(grid: int, y: Integers, times: Integers) -> Prior:
    """The likelihood's maximum over weights on a grid."""
    import cvxpy as cp

    atoms, kernel = _grid_kernel(grid, y)
    shares, weights = times / times.sum(), cp.Variable(grid, nonneg=True)
    likelihood = shares @ cp.log((kernel / shares[:, None]) @ weights)
    _solve(cp.Problem(cp.Maximize(likelihood), [cp.sum(weights) == 1]))
    return _prior(atoms, weights.value)


def _dual(grid: int, y: Integers, times: Integers) -> Prior:
    """Its dual, which is the program that REBayes gives MOSEK (Koenker and Mizera 2014)."""
    import cvxpy as cp

    atoms, kernel = _grid_kernel(grid, y)
    gain = cp.Variable(len(y))
    bounds = kernel.T @ gain <= 1
    _solve(cp.Problem(cp.Maximize(times / times.sum() @ cp.log(gain)), [bounds]))
    return _prior(atoms, bounds.dual_value)
