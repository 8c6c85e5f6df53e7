"""A proven upper bound on D over the whole range of θ, by branch and bound in s = √θ.

On a cell, D differs from the quintic that matches its value and two derivatives at both ends by at
most |D⁽⁶⁾| / 720 (s - left)³ (right - s)³, and a polynomial is at most its largest Bernstein
coefficient. Cells that this does not settle are halved. The steps are those of docs/solver.md.
"""

import math
from typing import NamedTuple

from poisson_eb.solver.newton.jit import Vector, compiled, inlined
from poisson_eb.solver.newton.likelihood import fill_column
from poisson_eb.solver.newton.mixture import directional_derivative
from poisson_eb.solver.newton.moves import insert_atom
from poisson_eb.solver.newton.workspace import Blocks, Constants, RowVectors, Stack, Workspace

#: The radius of Cauchy's estimate, at unit exposure, and its bound on |D⁽⁶⁾| / max D (step 2).
RADIUS = math.sqrt(1.5)
SIXTH_DERIVATIVE = 720 / RADIUS**6 * math.exp(RADIUS**2 + RADIUS**4 / 4)

#: For a finite shape: if every row has |θ| e (1 + ρ (y + 1)) ≤ DISC, then |D(θ)| ≤ GROWTH × max D.
NEAR_ZERO_DISC, NEAR_ZERO_GROWTH = 0.2, 3.5

#: Away from zero, truncation raises the bound on |D| by this factor.
TRUNCATION_GROWTH = 2.8

#: Differences in D below this may be rounding errors, and are not chased.
ROUNDING = 1e-13


class Node(NamedTuple):
    """D and its derivatives in s, at one s."""

    s: float
    value: float
    slope: float
    second: float


class Accuracy(NamedTuple):
    """How closely to bound D. Below `floor` any bound will do."""

    floor: float
    unit: float  # the value of D that means a gap of zero
    precision: float  # of a peak's height, as a share of its excess over that


@inlined
def level_above(height: float, accuracy: Accuracy) -> float:
    """Return the bound that is close enough, once D is known to reach `height`."""
    return height + max(accuracy.precision * (height - accuracy.unit), ROUNDING * height)


@inlined
def node_from(theta: float, value: float, slope: float, second: float) -> Node:
    """Convert D, θ D' and θ² D'' to derivatives in s."""
    s, inverse = math.sqrt(theta), 1.0 / theta
    return Node(s, value, 2.0 * slope * s * inverse, (2.0 * slope + 4.0 * second) * inverse)


@compiled
def evaluate(
    fixed: Constants, rows: RowVectors, blocks: Blocks, nearby: int, theta: float, column: Vector
) -> Node:
    """Return D and its derivatives at θ, from the first `nearby` blocks of `blocks.nearby`."""
    value = slope = second = 0.0
    for index in range(nearby):
        b = blocks.nearby[index]
        if blocks.low[b] <= theta <= blocks.high[b]:
            fill_column(fixed, rows, blocks, b, theta, column)
            part = directional_derivative(fixed, rows, blocks, b, theta, column)
            value, slope, second = value + part[0], slope + part[1], second + part[2]
    return node_from(theta, value, slope, second)


@inlined
def remainder(fixed: Constants, blocks: Blocks, nearby: int, left: float, right: float) -> float:
    """Return ε of step 3, the interpolation error over max D. It is 0 if no row is in reach."""
    exposure = 0.0
    for index in range(nearby):
        b = blocks.nearby[index]
        if blocks.low[b] <= right * right and left * left <= blocks.high[b]:
            exposure = max(exposure, blocks.exposure[b])
    width_squared = (right - left) ** 2
    if fixed.slope_at_upper == 0.0 or exposure == 0.0:
        return SIXTH_DERIVATIVE / (720 * 20) * (width_squared * exposure) ** 3
    # D goes on rising past `upper`: keep the circle short of it, or allow for that (step 5).
    to_upper = max(math.sqrt(fixed.highest) - right, 0.0)
    radius = min(RADIUS / math.sqrt(exposure), max(to_upper, 6.0 / fixed.slope_at_upper))
    scaled_square, overlap = exposure * radius * radius, max(radius - to_upper, 0.0)
    log_circle_mean = scaled_square + 0.25 * scaled_square * scaled_square
    log_circle_mean += fixed.slope_at_upper * overlap
    return 1 / 20 * math.exp(log_circle_mean) * (width_squared / (radius * radius)) ** 3


@inlined
def smooth_remainder(
    fixed: Constants, blocks: Blocks, nearby: int, left: float, right: float
) -> float:
    """Return `remainder` for a finite shape, from the better of two circles (docs/solver.md)."""
    count = steepness = 0.0
    for index in range(nearby):
        b = blocks.nearby[index]
        if blocks.low[b] <= right * right and left * left <= blocks.high[b]:
            count = max(count, blocks.count[b])
            factor = 1.0 + fixed.dispersion * (blocks.count[b] + 1.0)
            steepness = max(steepness, blocks.exposure[b] * factor)
    if steepness == 0.0:
        return 0.0
    # Away from zero: where θ has an angle φ, |D| is at most (1 + tan² φ)^(power / 2) max D.
    power = min(count, fixed.shape) + fixed.threshold
    tangent, factor = math.sqrt(6.0 / max(power, 1.5)), 1.0
    if fixed.threshold > 0.0 and fixed.is_proof:  # P(Y ≥ t) must stay well away from zero
        tangent = min(tangent, 2.4 / fixed.threshold, 0.6 / math.sqrt(fixed.threshold))
        factor = TRUNCATION_GROWTH
    secant = math.sqrt(1.0 + tangent * tangent)
    radius = left * tangent / math.sqrt(2.0 * secant * (secant + 1.0))  # left × sin(φ / 2)
    factor *= math.exp(0.5 * power * math.log1p(tangent * tangent))
    epsilon = factor * ((right - left) / radius) ** 6
    radius = math.sqrt(NEAR_ZERO_DISC / steepness) - right
    if radius > 0.0:
        epsilon = min(epsilon, NEAR_ZERO_GROWTH * ((right - left) / radius) ** 6)
    return epsilon / 20


@inlined
def cell_bound(left: Node, right: Node, error: float) -> float:
    """Return the largest Bernstein coefficient of the quintic plus its error term (step 3)."""
    width = right.s - left.s
    rise, fall = width * left.slope, -width * right.slope
    left_second, right_second = width * width * left.second, width * width * right.second
    from_left = left.value + max(max(0.0, rise * (1 / 6)), rise * (1 / 3) + left_second * (1 / 30))
    from_right = right.value + max(
        max(0.0, fall * (1 / 6)), fall * (1 / 3) + right_second * (1 / 30)
    )
    middle = (
        0.5 * (left.value + right.value)
        + 0.2 * (rise + fall)
        + 0.025 * (left_second + right_second)
    )
    return max(max(from_left, from_right), middle + error)


@compiled
def search_between(
    fixed: Constants,
    rows: RowVectors,
    blocks: Blocks,
    nearby: int,
    left: Node,
    right: Node,
    accuracy: Accuracy,
    column: Vector,
    stack: Stack,
    max_depth: int,
) -> tuple[float, float]:
    """Return a bound on D between two nodes, and the s of its peak if above the floor, or -1.

    The bound holds if D is largest here, which is all that a bound on max D needs (step 4). It is
    infinite if some cell could be neither settled nor halved.
    """
    bound, peak, height, depth = max(left.value, right.value), -1.0, accuracy.floor, 0
    level = height
    if bound > height:
        peak, height = left.s if left.value > right.value else right.s, bound
        level = level_above(height, accuracy)
    while True:
        if fixed.dispersion == 0.0:
            epsilon = remainder(fixed, blocks, nearby, left.s, right.s)
        else:
            epsilon = smooth_remainder(fixed, blocks, nearby, left.s, right.s)
        on_cell = cell_bound(left, right, epsilon * level) if epsilon > 0.0 else 0.0
        if not (on_cell <= level and epsilon <= 1.0):
            middle = 0.5 * (left.s + right.s)
            if left.s < middle < right.s and depth < max_depth:
                stack.s[depth], stack.value[depth] = right.s, right.value
                stack.slope[depth], stack.second[depth] = right.slope, right.second
                depth += 1
                right = evaluate(fixed, rows, blocks, nearby, middle * middle, column)
                if right.value > height:
                    peak, height, level = middle, right.value, level_above(right.value, accuracy)
                continue
            if depth == max_depth or not (epsilon <= 1.0 and on_cell < math.inf):
                return math.inf, peak
            on_cell += epsilon * (on_cell - level)  # its ends are neighbouring doubles
        bound = max(bound, on_cell)
        if depth == 0:
            return bound, peak
        depth -= 1
        left = right
        right = Node(stack.s[depth], stack.value[depth], stack.slope[depth], stack.second[depth])


@inlined
def list_blocks(fixed: Constants, blocks: Blocks, first: int, low: float, high: float) -> int:
    """List the blocks, from `first` on, that reach into [low, high]. Returns how many."""
    nearby = 0
    for b in range(first, fixed.blocks):
        if blocks.low[b] <= high and low <= blocks.high[b]:
            blocks.nearby[nearby] = b
            nearby += 1
        elif fixed.is_histogram and blocks.low[b] > high:
            break
    return nearby


@compiled
def scan(fixed: Constants, work: Workspace, size: int, accuracy: Accuracy) -> tuple[float, int]:
    """Bound D everywhere, and add its peaks above the floor as atoms of weight zero.

    The atoms, old and new, go to `work.trial`. Returns the bound and their number.
    """
    rows, blocks, atoms, local = work.rows, work.blocks, work.atoms, work.local
    bound, first, found = 0.0, 0, 0
    low = min(fixed.lowest, atoms.theta[0])
    left = right = Node(0.0, 0.0, 0.0, 0.0)
    for j in range(size + 1):
        high = atoms.theta[j] if j < size else max(fixed.highest, low)
        if j < size:
            right = node_from(high, local.value[j], local.slope[j], local.second[j])
            bound = max(bound, right.value)
        if low < high:
            while first < fixed.blocks and blocks.high[first] < low:
                first += 1
            nearby = list_blocks(fixed, blocks, first, low, high)
            if j == 0:
                left = evaluate(fixed, rows, blocks, nearby, low, work.scratch)
            elif j == size:
                right = evaluate(fixed, rows, blocks, nearby, high, work.scratch)
            between, peak = search_between(
                fixed, rows, blocks, nearby, left, right, accuracy,
                work.scratch, work.stack, work.lengths.halvings,
            )  # fmt: skip
            bound = max(bound, between)
            if peak >= 0.0 and found + size - j < work.lengths.atoms:
                theta = low if peak == left.s else high if peak == right.s else peak * peak
                insert_atom(work.trial, found, theta, 0.0)
                found += 1
        if j < size:
            insert_atom(work.trial, found, high, atoms.weight[j])
            found += 1
        low, left = high, right
    return bound, found
