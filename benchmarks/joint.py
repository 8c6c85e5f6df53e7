"""What the proof of a joint fit's gap costs, beside the rest of the fit."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import duration, print_table, seconds
from poisson_eb.model.inputs import Integers
from poisson_eb.solver.joint.certificate import prove
from poisson_eb.solver.joint.newton import solve, starting_points
from poisson_eb.solver.joint.problem import JointProblem

TOL = 1e-9


def samples(seed: int) -> Iterator[tuple[str, Integers]]:
    """Small counts whose means share a Gamma part, and widely spread ones that need many atoms."""
    rng = np.random.default_rng(seed)
    for columns in (2, 3):
        for n in (100, 5000):
            means = rng.gamma(2, 1, (n, 1)) + rng.gamma(1, 1, (n, columns))
            yield "related Gammas", rng.poisson(means)
        yield "Uniform(0, 60)", rng.poisson(rng.uniform(0, 60, (200, columns)))


def rows(seed: int) -> Iterator[list[object]]:
    """Time each NPMLE as a whole, and then its proof alone."""
    for name, counts in samples(seed):
        distinct, seen = np.unique(counts, axis=0, return_counts=True)
        no_bound = np.full(counts.shape[1], np.inf)
        problem = JointProblem(distinct.astype(float), seen / seen.sum(), 1.0, no_bound)
        fit = partial(solve, problem, starting_points(problem), TOL)
        solution = fit()
        whole, proof = seconds(fit), seconds(partial(prove, solution.mixture, TOL))
        gap = f"{solution.gap:.0e}" if solution.proved else "not proved"
        share = f"{proof / (whole - proof):.1f}"
        yield [name, counts.shape[1], f"{len(counts):,}", duration(whole), share, gap]


def main(seed: int) -> None:
    """Print the table."""
    header = ["means", "columns", "n", "whole fit", "proof's time over the rest", "gap"]
    print_table("Joint fits", header, rows(seed))
