"""A proven upper bound on D over the whole range of θ, by branch and bound in s = √θ.

On a cell, D differs from the quintic that matches its value and two derivatives at both ends by at
most |D⁽⁶⁾| / 720 (s - left)³ (right - s)³, and a polynomial is at most its largest Bernstein
coefficient. Cells that this does not settle are halved. docs/solver.md derives the bound on D⁽⁶⁾.
"""

import math
from typing import NamedTuple

from poisson_eb.solver.newton.jit import Vector, compiled, inlined
from poisson_eb.solver.newton.kernel import directional_derivative, fill_column
from poisson_eb.solver.newton.moves import insert_atom
from poisson_eb.solver.newton.state import STACK_LENGTH, Blocks, Problem, Rows, Workspace

#: The radius of Cauchy's estimate, at unit exposure, and the bound on |D⁽⁶⁾| / max D that it gives.
RADIUS = math.sqrt(1.5)
SIXTH_DERIVATIVE = 720 / RADIUS**6 * math.exp(RADIUS**2 + RADIUS**4 / 4)

#: Differences in D below this may be rounding errors, and are not chased.
ROUNDING = 1e-13


class Node(NamedTuple):
    """D and its derivatives in s, at one s."""

    s: float
    value: float
    slope: float
    bend: float


class Aim(NamedTuple):
    """How closely to bound D. Below `floor` any bound will do."""

    floor: float
    unit: float  # the value of D that means a gap of zero
    precision: float  # of a peak's height, as a share of its excess over that


@inlined
def level_above(height: float, aim: Aim) -> float:
    """The bound to settle for once D is known to reach `height`."""
    return height + max(aim.precision * (height - aim.unit), ROUNDING * height)


@inlined
def node_from(theta: float, value: float, slope: float, bend: float) -> Node:
    """Convert D, θ D' and θ² D'' to derivatives in s."""
    s, inverse = math.sqrt(theta), 1.0 / theta
    return Node(s, value, 2.0 * slope * s * inverse, (2.0 * slope + 4.0 * bend) * inverse)


@compiled
def evaluate(rows: Rows, blocks: Blocks, nearby: int, theta: float, column: Vector) -> Node:
    """D at θ, from the first `nearby` blocks of the list."""
    value = slope = bend = 0.0
    for index in range(nearby):
        b = blocks.nearby[index]
        if blocks.low[b] <= theta <= blocks.high[b]:
            fill_column(rows, blocks, b, theta, column)
            part = directional_derivative(rows, blocks.start[b], blocks.start[b + 1], theta, column)
            value, slope, bend = value + part[0], slope + part[1], bend + part[2]
    return node_from(theta, value, slope, bend)


@inlined
def remainder(problem: Problem, blocks: Blocks, nearby: int, left: float, right: float) -> float:
    """The interpolation error's Bernstein coefficient over max D; zero if no row is in reach."""
    exposure = 0.0
    for index in range(nearby):
        b = blocks.nearby[index]
        if blocks.low[b] <= right * right and left * left <= blocks.high[b]:
            exposure = max(exposure, blocks.exposure[b])
    squared = (right - left) ** 2
    if problem.growth == 0.0 or exposure == 0.0:
        return SIXTH_DERIVATIVE / 14400 * (squared * exposure) ** 3
    # D goes on rising past `upper`: keep the circle short of it, or pay for what it covers.
    room = max(math.sqrt(problem.highest) - right, 0.0)
    radius = min(RADIUS / math.sqrt(exposure), max(room, 6.0 / problem.growth))
    spread = exposure * radius * radius
    exponent = spread + 0.25 * spread * spread + problem.growth * max(radius - room, 0.0)
    return 720 / 14400 * math.exp(exponent) * (squared / (radius * radius)) ** 3


@inlined
def cell_bound(left: Node, right: Node, error: float) -> float:
    """The largest Bernstein coefficient of the quintic plus its error term, in degree six."""
    width = right.s - left.s
    rise, fall = width * left.slope, -width * right.slope
    left_bend, right_bend = width * width * left.bend, width * width * right.bend
    from_left = left.value + max(max(0.0, rise * (1 / 6)), rise * (1 / 3) + left_bend * (1 / 30))
    from_right = right.value + max(max(0.0, fall * (1 / 6)), fall * (1 / 3) + right_bend * (1 / 30))
    middle = (
        0.5 * (left.value + right.value) + 0.2 * (rise + fall) + 0.025 * (left_bend + right_bend)
    )
    return max(max(from_left, from_right), middle + error)


@compiled
def search_between(
    problem: Problem,
    rows: Rows,
    blocks: Blocks,
    nearby: int,
    left: Node,
    right: Node,
    aim: Aim,
    column: Vector,
    stack: Vector,
) -> tuple[float, float]:
    """An upper bound on D between two nodes, and the s of its peak if above the floor (or -1)."""
    bound, peak, height, depth = max(left.value, right.value), -1.0, aim.floor, 0
    level = height
    if bound > height:
        peak, height = left.s if left.value > right.value else right.s, bound
        level = level_above(height, aim)
    while True:
        error = remainder(problem, blocks, nearby, left.s, right.s)
        upper = cell_bound(left, right, error * level) if error > 0.0 else 0.0
        middle = 0.5 * (left.s + right.s)
        if (upper > level or error > 1.0) and left.s < middle < right.s and depth < STACK_LENGTH:
            stack[depth], stack[depth + 1] = right.s, right.value
            stack[depth + 2], stack[depth + 3] = right.slope, right.bend
            depth += 4
            right = evaluate(rows, blocks, nearby, middle * middle, column)
            if right.value > height:
                peak, height, level = middle, right.value, level_above(right.value, aim)
            continue
        bound = max(bound, upper)
        if depth == 0:
            return bound, peak
        depth -= 4
        left, right = (
            right,
            Node(stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3]),
        )


@inlined
def list_blocks(problem: Problem, blocks: Blocks, first: int, low: float, high: float) -> int:
    """List the blocks, from `first` on, that reach into [low, high]. Returns how many."""
    nearby = 0
    for b in range(first, problem.blocks):
        if blocks.low[b] <= high and low <= blocks.high[b]:
            blocks.nearby[nearby] = b
            nearby += 1
        elif problem.uniform and blocks.low[b] > high:
            break
    return nearby


@compiled
def scan(problem: Problem, work: Workspace, size: int, aim: Aim) -> tuple[float, int]:
    """Bound D everywhere, and add its peaks above the floor as atoms of weight zero.

    The atoms, old and new, go to `work.trial`. Returns the bound and their number.
    """
    rows, blocks, atoms, local = work.rows, work.blocks, work.atoms, work.local
    bound, first, found = 0.0, 0, 0
    low = min(problem.lowest, atoms.theta[0])
    left = right = Node(0.0, 0.0, 0.0, 0.0)
    for j in range(size + 1):
        high = atoms.theta[j] if j < size else max(problem.highest, low)
        if j < size:
            right = node_from(high, local.value[j], local.slope[j], local.bend[j])
            bound = max(bound, right.value)
        if low < high:
            while first < problem.blocks and blocks.high[first] < low:
                first += 1
            nearby = list_blocks(problem, blocks, first, low, high)
            if j == 0:
                left = evaluate(rows, blocks, nearby, low, work.scratch)
            elif j == size:
                right = evaluate(rows, blocks, nearby, high, work.scratch)
            upper, peak = search_between(
                problem, rows, blocks, nearby, left, right, aim, work.scratch, work.stack
            )
            bound = max(bound, upper)
            if peak >= 0.0 and found + size - j < work.max_atoms:
                theta = low if peak == left.s else high if peak == right.s else peak * peak
                insert_atom(work.trial, found, theta, 0.0)
                found += 1
        if j < size:
            insert_atom(work.trial, found, high, atoms.weight[j])
            found += 1
        low, left = high, right
    return bound, found
