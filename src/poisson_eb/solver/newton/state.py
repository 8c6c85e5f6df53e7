"""What the solver keeps while it works. All of it lies in two arrays that a whole batch reuses."""

from typing import NamedTuple

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.solver.newton.jit import Vector, compiled, vector
from poisson_eb.solver.newton.lanes import WIDTH


class Histogram(NamedTuple):
    """The input: distinct (count, exposure) pairs, sorted by count / exposure within an octave."""

    count: Vector
    exposure: Vector
    frequency: Vector
    size: int


class Problem(NamedTuple):
    """What stays fixed during one fit."""

    exponent: float  # γ: 1/2, 1 or 2
    rows: int
    blocks: int
    lowest: float  # the range of θ that can hold an atom
    highest: float
    growth: float  # the steepest slope of a log kernel in √θ at `upper`; 0 if none rises there
    uniform: bool  # all exposures are equal


class Rows(NamedTuple):
    """One entry for each pair of the histogram; each block is padded to whole lanes."""

    count: Vector  # y
    exposure: Vector  # e
    frequency: Vector
    log_peak: Vector  # log of the largest Poi(y; θe) in range; the kernel K is Poi over that peak
    target: Vector  # q: the share of the sample, adjusted for that scaling
    offset: Vector  # log K at the block's reference
    mixture: Vector  # f = Σ w K
    previous: Vector  # f before the step being tried
    gain: Vector  # a = (q / f) ** γ, minus the loss's derivative in f
    stiffness: Vector  # √(γ a / f), the root of its second derivative
    forecast: Vector  # the change in f that the step's linear model predicts
    surprise: Vector  # f less that prediction


class Blocks(NamedTuple):
    """Runs of neighbouring rows, whose kernels are negligible for θ outside [low, high]."""

    low: Vector
    high: Vector
    reference: Vector  # the θ about which the log kernel is expanded
    exposure: Vector  # the largest
    start: Vector  # block b is rows start[b] to start[b + 1]
    first_atom: Vector  # the atoms in [low, high]
    end_atom: Vector
    nearby: Vector  # a list of blocks, for the certificate


class Atoms(NamedTuple):
    """A mixing measure, sorted by θ. Its weights sum to 1 only once it is rescaled at the end."""

    theta: Vector
    weight: Vector


class Local(NamedTuple):
    """The directional derivative D at each atom."""

    value: Vector  # D
    slope: Vector  # θ D'
    bend: Vector  # θ² D''
    exposure: Vector  # the mean exposure of the rows that the atom explains
    left: Vector  # how far the atom may move in one step
    right: Vector
    curvature: Vector  # -θ² D'' at the predicted f, or 0 if that is negative


class Quadratic(NamedTuple):
    """Minimise gradient·step + step·H·step / 2 subject to origin + step >= 0."""

    origin: Vector
    gradient: Vector
    step: Vector
    residual: Vector  # gradient + H step
    direction: Vector
    limit: Vector
    inverse_pivot: Vector
    hessian: Vector  # H[v, c] is hessian[base[c] + v] for c <= v < end[c]; zeros fill whole lanes
    factor: Vector  # L D, of H = L D L', stored alike
    base: Vector
    end: Vector
    status: Vector
    free: Vector


class Workspace(NamedTuple):
    """Everything above, and the tables whose size depends on the atoms."""

    rows: Rows
    blocks: Blocks
    atoms: Atoms
    trial: Atoms
    local: Local
    quadratic: Quadratic
    kernel: Vector  # K, block by block and atom by atom
    scratch: Vector
    stack: Vector
    max_atoms: int
    room: int  # the length of kernel, scratch, hessian and factor


STACK_LENGTH = 512


def workspace_lengths(pairs: int, max_atoms: int, room: int) -> tuple[int, int]:
    """How many floats and integers `lay_out` needs."""
    variables = 2 * max_atoms + WIDTH
    vectors = (12 * WIDTH + 4) * pairs + 11 * max_atoms + 7 * variables
    return vectors + STACK_LENGTH + 4 * room, 4 * (pairs + 1) + 4 * variables


@compiled
def lay_out(floats: Floats, integers: Integers, pairs: int, max_atoms: int, room: int) -> Workspace:
    """Divide the two arrays among the vectors of a workspace."""
    n, b, k, v = WIDTH * pairs, pairs, max_atoms, 2 * max_atoms + WIDTH
    at = vector(floats, 0)
    rows = Rows(
        at, vector(at, n), vector(at, 2 * n), vector(at, 3 * n), vector(at, 4 * n),
        vector(at, 5 * n), vector(at, 6 * n), vector(at, 7 * n), vector(at, 8 * n),
        vector(at, 9 * n), vector(at, 10 * n), vector(at, 11 * n),
    )  # fmt: skip
    at, index = vector(at, 12 * n), vector(integers, 0)
    blocks = Blocks(
        at, vector(at, b), vector(at, 2 * b), vector(at, 3 * b),
        index, vector(index, b + 1), vector(index, 2 * b + 2), vector(index, 3 * b + 3),
    )  # fmt: skip
    at, index = vector(at, 4 * b), vector(index, 4 * b + 4)
    atoms, trial = Atoms(at, vector(at, k)), Atoms(vector(at, 2 * k), vector(at, 3 * k))
    at = vector(at, 4 * k)
    local = Local(
        at, vector(at, k), vector(at, 2 * k), vector(at, 3 * k), vector(at, 4 * k),
        vector(at, 5 * k), vector(at, 6 * k),
    )  # fmt: skip
    at = vector(at, 7 * k)
    stack, tables = vector(at, 7 * v), vector(at, 7 * v + STACK_LENGTH)
    quadratic = Quadratic(
        at, vector(at, v), vector(at, 2 * v), vector(at, 3 * v), vector(at, 4 * v),
        vector(at, 5 * v), vector(at, 6 * v), tables, vector(tables, room),
        index, vector(index, v), vector(index, 2 * v), vector(index, 3 * v),
    )  # fmt: skip
    kernel, scratch = vector(tables, 2 * room), vector(tables, 3 * room)
    return Workspace(
        rows, blocks, atoms, trial, local, quadratic, kernel, scratch, stack, max_atoms, room
    )
