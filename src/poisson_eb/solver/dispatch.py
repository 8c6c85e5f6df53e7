"""Choose the solver for a problem, and run it. The table in docs/solver.md states the rule.

The choice depends on the input alone, never on timing or on what is in the cache, so one input
gives one output.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats
from poisson_eb.solver import warm_up
from poisson_eb.solver.newton import driver
from poisson_eb.solver.problem import Problem, Solution, Solver
from poisson_eb.solver.starts import atoms_in_reach, coarsened

#: With this much work, the plain solver takes about as long as loading the compiled one.
SMALL_WORK = 200_000

#: A single smooth fit, or one of incomplete counts, is small with up to this many distinct rows.
SMALL_ROWS = 500

#: With m starting atoms in a row's reach, a step of the compiled solver costs Σ m². It is quicker
#: than the large solver below this sum, and below this mean of m.
LEAST_COST, LEAST_REACH = 5e6, 12

#: From a fit of pooled rows it needs few steps, and is then quicker below this mean and sum of m.
POOLED_REACH, POOLED_TABLE = 45, 1e7

#: The large solver's matrix is dense, with about (3 × the starting atoms)² entries.
MAX_ATOMS = 2000

#: No f of the optimum is below the least share of a row, and the large solver's table of kernels is
#: accurate down to about this.
LEAST_SHARE = 1e-10


def choose_solver(problem: Problem, requested: str = "auto", work: float | None = None) -> str:
    """Return the name of the solver that fits this problem.

    `requested` is the argument `solver` of `fit_prior`. A caller that fits a whole table gives the
    `work_of` all its groups, so that a small table need not wait for the compiled solver.
    """
    if requested in ("plain", "paper"):
        return requested
    if not (problem.is_poisson or driver.can_solve(problem)):
        return "plain"
    if work is None:
        is_small = not problem.is_poisson and len(problem.rows.counts) <= SMALL_ROWS
    else:
        is_small = work <= SMALL_WORK
    if requested == "auto" and is_small:
        return "plain"
    if problem.is_poisson and problem.rows.per_exposure and _suits_large(problem):
        return "large"
    return "newton" if warm_up() else "plain"


def work_of(counts: ArrayLike, is_poisson: bool = True) -> float:
    """Estimate what the plain solver would have to do for the distinct rows with these counts.

    A fit has a fixed cost, a table of rows times atoms, and a quadratic programme in the atoms.
    Atoms are at least a kernel's width apart, so there are about √(largest count) at most.
    Without `is_poisson`, the estimate is for a smooth fit or incomplete counts. A smooth prior has
    few components whatever the counts, but is fitted at several shapes.
    """
    rows = np.size(counts)
    if not is_poisson:
        return 8000 + 8 * rows
    atoms = min(rows, 1 + float(np.max(counts, initial=0)) ** 0.5)
    return 3000 + atoms * (rows + 10 * atoms)


def _suits_large(problem: Problem) -> bool:
    """Return whether the large solver can fit this NPMLE, and faster than the compiled one."""
    rows, atoms = problem.rows, problem.covering_atoms
    if len(rows.counts) * len(atoms) ** 2 < LEAST_COST:
        return False
    if problem.is_upper_binding or not LEAST_REACH <= len(atoms) <= MAX_ATOMS:
        return False
    if rows.frequencies.min() < LEAST_SHARE * rows.frequencies.sum():
        return False
    reached = atoms_in_reach(rows, np.sqrt(atoms), 38.0)
    is_banded = reached.max() < len(atoms) / 10
    if is_banded or reached @ reached < LEAST_COST or reached.mean() < LEAST_REACH:
        return False
    is_very_large = reached.mean() >= POOLED_REACH or reached.sum() >= POOLED_TABLE
    return bool(is_very_large or problem.pooled is None)


def solve(
    problem: Problem,
    tol: float,
    start: Solution | None = None,
    requested: str = "auto",
    work: float | None = None,
) -> Solution:
    """Solve the problem with the solver of `choose_solver`.

    Without a `start`, a likelihood of many rows starts from the fit of pooled rows.
    """
    solver = choose_solver(problem, requested, work)
    if start is None and problem.exponent == 1 and solver in ("newton", "plain"):
        start = _pooled_start(problem, tol, solver)
    try:
        solution = _solver_named(solver)(problem, tol, start)
    except driver.CapacityError:
        if problem.is_poisson:
            raise  # so many atoms would take the plain solver hours
        return solve(problem, tol, start, "plain")
    if solver == "paper":
        return solution._replace(gap=gap_of(problem, solution.means, solution.weights))
    has_missed = not solution.gap <= tol and (requested, solver) == ("auto", "plain")
    if has_missed and choose_solver(problem, "newton") != "plain":
        return solve(problem, tol, None, "newton")  # it is worth the wait after all
    return solution


def _pooled_start(problem: Problem, tol: float, solver: str) -> Solution | None:
    """Return the fit of pooled rows, if there are far fewer of those than of the rows."""
    if solver == "newton" and problem.is_poisson:
        pooled = problem.pooled if problem.rows.per_exposure else None
        return None if pooled is None else solve(pooled, tol)
    rows = coarsened(problem.rows, problem.shape)
    return None if rows is None else approach(replace(problem, rows=rows), solver)


def approach(problem: Problem, solver: str, start: Solution | None = None) -> Solution:
    """Return a solution within about 0.05 of the highest log-likelihood, without a proved gap.

    `solver` is "newton" or "plain", as chosen for the rows that these may have been pooled from.
    """
    if solver == "newton":
        tol = max(0.02 / max(problem.rows.frequencies.sum(), 20.0), 1e-9)
        with suppress(driver.CapacityError):
            solution = driver.solve(problem, tol, start, is_proof=False)
            if solution.gap <= tol:
                return solution._replace(gap=math.inf)
    from poisson_eb.solver.plain import iterate as plain

    return plain.approach(problem, start)


def _solver_named(name: str) -> Solver:
    """Import a solver only when it is needed, since SciPy and numba take long to load."""
    if name == "newton":
        return driver.solve
    if name == "plain":
        from poisson_eb.solver.plain import iterate as plain

        return plain.solve
    if name == "large":
        from poisson_eb.solver.large import iterate as large

        return large.solve
    from poisson_eb.solver import algorithm1

    return algorithm1.solve


def gap_of(problem: Problem, atoms: Floats, weights: Floats) -> float:
    """Return a proved bound on the gap of any prior, for complete counts.

    The compiled solver's bound is right to six digits, and the plain solver's to within a tenth.
    """
    if warm_up():
        start = Solution(atoms, weights, math.nan, math.inf, 0)
        return driver.solve(problem, 1e-10, start, max_iterations=0).gap
    from poisson_eb.solver.plain import iterate as plain

    return plain.gap_of(problem, atoms, weights)
