"""The smooth fit: a search along the shape, and then one proved fit at the shape chosen."""

import math

from poisson_eb.solver.coarse import coarsened
from poisson_eb.solver.plain.iterate import Solution, Watcher, approach, solve, unwatched
from poisson_eb.solver.rows import Rows
from poisson_eb.solver.shape import choose_shape


class ShapePath:
    """Fits of the same rows at several shapes, each started from the nearest one before it."""

    def __init__(self, rows: Rows, watch: Watcher = unwatched) -> None:
        self.rows, self.watch = rows, watch
        self.fits: dict[float, Solution] = {}

    def __call__(self, shape: float) -> Solution:
        """The fit at a shape, which may be infinite. It is near the optimum, but not proved so."""
        if shape not in self.fits:
            coarse = coarsened(self.rows, shape)
            fit = approach(coarse.problem(shape), self.nearest(shape), self.watch)
            if coarse is not self.rows:
                mixture = self.rows.problem(shape).mixture(fit.means, fit.weights)
                fit = fit._replace(log_likelihood=mixture.log_likelihood)
            self.fits[shape] = fit
        return self.fits[shape]

    def nearest(self, shape: float) -> Solution | None:
        """The fit so far whose shape is closest."""
        distances = {abs(math.log(min(each, 1e30) / min(shape, 1e30))): each for each in self.fits}
        return self.fits[distances[min(distances)]] if distances else None


def fit_smooth(rows: Rows, tol: float, watch: Watcher) -> tuple[float, Solution]:
    """The shape, and the best mixture of Gammas of that shape."""
    path = ShapePath(rows, watch)
    shape = choose_shape(path, rows)
    solution = solve(rows.problem(shape), tol, path.nearest(shape), watch)
    searched = sum(fit.iterations for fit in path.fits.values())
    return shape, solution._replace(iterations=searched + solution.iterations)
