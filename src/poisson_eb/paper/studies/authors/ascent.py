"""The paper's gradient ascent of the Bayes risk, with the settings of the first author's code.

Since θ Poi(y; θ) = (y + 1) Poi(y + 1; θ), the Bayes rule is δ(y) = (y + 1) f(y + 1) / f(y), and the
gradient in the weight of θ is θ² + Σ_y Poi(y; θ) (δ(y)² - 2 y δ(y - 1)): two products a step.
"""

import math

from poisson_eb.model.inputs import Floats
from poisson_eb.paper.studies.authors.space import dot
from poisson_eb.solver.newton.jit import Vector, compiled_unfused, vector
from poisson_eb.solver.newton.simd import WIDTH, load, store

STEPS, STEP = 5000, 0.001


def ascend(
    atoms: Floats, weights: Floats, kernel: Floats, cut_off: int, scratch: Floats
) -> tuple[int, float]:
    """Run the ascent in place, and return the number of atoms left and the objective.

    The atoms that are left come first. The objective is the Bayes risk on y < cut_off.

    `kernel` has a row for each atom, which reaches y = cut_off and is a whole number of SIMD packs.
    """
    size, width = kernel.shape
    theta, weight, rows = vector(atoms, 0), vector(weights, 0), vector(kernel, 0)
    terms, gradient = vector(scratch, 0), vector(scratch, width)
    for step in range(STEPS + 1):
        _set_terms(rows, weight, size, width, cut_off, terms)
        objective = squares = 0.0
        for j in range(size):
            gradient[j] = theta[j] * theta[j] + dot(terms, rows, j * width, width)
            objective += weight[j] * gradient[j]
        for j in range(size):
            squares += (gradient[j] - objective) * (gradient[j] - objective)
        if step == STEPS or squares == 0:
            break
        length = STEP / math.sqrt(squares)
        for j in range(size):
            weight[j] += length * (gradient[j] - objective)
        size = _drop_and_rescale(theta, weight, rows, size, width)
    return size, objective


@compiled_unfused
def _set_terms(
    kernel: Vector, weights: Vector, size: int, width: int, cut_off: int, terms: Vector
) -> None:
    """Set `terms` to δ(y)² - 2 y δ(y - 1), with δ zero from the cut-off on.

    It holds f meanwhile.
    """
    for y in range(width):
        terms[y] = 0.0
    for j in range(size):
        weight = weights[j]
        for y in range(0, width, WIDTH):
            store(terms, y, load(terms, y) + weight * load(kernel, j * width + y))
    below = 0.0
    for y in range(width):
        rule = (y + 1) * terms[y + 1] / terms[y] if y < cut_off and terms[y] > 0 else 0.0
        terms[y], below = rule * rule - 2 * y * below, rule


@compiled_unfused
def _drop_and_rescale(atoms: Vector, weights: Vector, kernel: Vector, size: int, width: int) -> int:
    """Drop the atoms whose weight has reached zero, and return the number left.

    The last atom takes the place of a dropped one.
    """
    kept, total = size, 0.0
    for j in range(size - 1, -1, -1):
        if weights[j] > 0:
            total += weights[j]
        else:
            kept -= 1
            atoms[j], weights[j] = atoms[kept], weights[kept]
            for y in range(width):
                kernel[j * width + y] = kernel[kept * width + y]
    scale = 1 / total
    for j in range(kept):
        weights[j] *= scale
    return kept
