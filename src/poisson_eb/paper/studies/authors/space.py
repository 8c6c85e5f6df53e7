"""The working memory of one fit, as raw vectors, and the loops over a sample's distinct counts."""

import math
from typing import NamedTuple

from poisson_eb.solver.newton.jit import Vector, compiled_unfused
from poisson_eb.solver.newton.simd import WIDTH, load, store, total, zeros


class Space(NamedTuple):
    """The arrays of one fit, allocated once for all histograms.

    A vector by count is padded with zeros to `padded` entries, a multiple of the SIMD width.
    """

    seen: int  # distinct counts
    padded: int
    exponent: float  # γ
    counts: Vector
    shares: Vector  # p
    mixture: Vector  # f
    ratios: Vector  # r = (p / f)^γ
    atoms: Vector
    weights: Vector
    kernel: Vector  # Poi(y; θ), with a padded row for each atom
    inverse_factorials: Vector
    scratch: Vector  # for the weights or for the roots, in rows of `room` entries
    room: int
    active: Vector


@compiled_unfused
def dot(left: Vector, right: Vector, start: int, padded: int) -> float:
    """Return the product of `left` with the row of `right` that begins at `start`."""
    sums = zeros()
    for i in range(0, padded, WIDTH):
        sums += load(left, i) * load(right, start + i)
    return total(sums)


@compiled_unfused
def mix(kernel: Vector, weights: Vector, size: int, mixture: Vector, padded: int) -> None:
    """Set `mixture` to the mixture's probability of each count."""
    for i in range(0, padded, WIDTH):
        sums = zeros()
        for j in range(size):
            sums += weights[j] * load(kernel, j * padded + i)
        store(mixture, i, sums)


@compiled_unfused
def power(ratio: float, exponent: float) -> float:
    """Raise `ratio` to the exponent, which is 1/2, 1 or 2."""
    return ratio if exponent == 1 else ratio * ratio if exponent == 2 else math.sqrt(ratio)


@compiled_unfused
def set_kernel(space: Space, size: int) -> None:
    """Set the Poisson probability of each distinct count at each atom."""
    for j in range(size):
        theta, y = space.atoms[j], 0
        term = math.exp(-theta)
        for i in range(space.padded):
            while y < space.counts[i]:
                term *= theta
                y += 1
            known = term * space.inverse_factorials[y]
            space.kernel[j * space.padded + i] = known if i < space.seen else 0.0


@compiled_unfused
def set_ratios(space: Space, size: int) -> bool:
    """Set f and r from the kernel. Return False if a count of the sample has no probability."""
    mix(space.kernel, space.weights, size, space.mixture, space.padded)
    for i in range(space.seen):
        space.ratios[i] = power(space.shares[i] / space.mixture[i], space.exponent)
        if not space.ratios[i] < math.inf:
            return False
    return True
