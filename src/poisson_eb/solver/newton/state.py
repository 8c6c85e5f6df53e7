"""What the solver keeps while it works. All of it lies in two arrays that a whole batch reuses."""

from typing import Annotated, NamedTuple, TypeAlias

from poisson_eb.solver.newton.jit import Vector
from poisson_eb.solver.newton.lanes import WIDTH

#: The columns of the summary, which has a row for each fit.
SUMMARY_COLUMNS = GAP, ITERATIONS, LOG_LIKELIHOOD, ATOMS = range(4)

#: How many times in a row the certificate can halve a cell.
MAX_HALVINGS = 128


class Lengths(NamedTuple):
    """The lengths of a workspace's vectors."""

    rows: int
    blocks: int
    atoms: int
    variables: int
    room: int  # of a table whose size depends on where the atoms are
    halvings: int


def lengths_for(pairs: int, max_atoms: int, room: int) -> Lengths:
    """Enough for any histogram of this many pairs: at worst, each is a padded block of its own."""
    least = WIDTH * pairs, pairs + 1, max_atoms, 2 * max_atoms + WIDTH, room, MAX_HALVINGS
    return Lengths(*(-(-length // WIDTH) * WIDTH for length in least))  # so that all are aligned


# Each vector declares the type of its entries and which of the Lengths it has; see `layout`.
PerRow: TypeAlias = Annotated[Vector, float, "rows"]
PerBlock: TypeAlias = Annotated[Vector, float, "blocks"]
IntPerBlock: TypeAlias = Annotated[Vector, int, "blocks"]
PerAtom: TypeAlias = Annotated[Vector, float, "atoms"]
PerVariable: TypeAlias = Annotated[Vector, float, "variables"]
IntPerVariable: TypeAlias = Annotated[Vector, int, "variables"]
Table: TypeAlias = Annotated[Vector, float, "room"]
PerHalving: TypeAlias = Annotated[Vector, float, "halvings"]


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
    slope_at_upper: float  # the steepest of a log kernel, in √θ; 0 if none rises there
    equal_exposures: bool


class Rows(NamedTuple):
    """One entry for each pair of the histogram; each block is padded to whole lanes."""

    count: PerRow  # y
    exposure: PerRow  # e
    frequency: PerRow
    log_peak: PerRow  # log of the largest Poi(y; θe) in range; the kernel K is Poi over that peak
    target: PerRow  # q: the share of the sample, adjusted for that scaling
    log_at_reference: PerRow  # log K at the block's reference
    mixture: PerRow  # f = Σ w K
    previous_mixture: PerRow  # f before the step being tried
    coefficient: PerRow  # a = (q / f) ** γ, of K in D; the loss's derivative in f is -a
    root_curvature: PerRow  # √(γ a / f), the root of its second derivative
    predicted_change: PerRow  # the change in f that the step's linear model predicts
    prediction_error: PerRow  # f less that prediction


class Blocks(NamedTuple):
    """Runs of neighbouring rows, whose kernels are negligible for θ outside [low, high]."""

    low: PerBlock
    high: PerBlock
    reference: PerBlock  # the θ about which the log kernel is expanded
    exposure: PerBlock  # the largest
    start: IntPerBlock  # block b is rows start[b] to start[b + 1]
    first_atom: IntPerBlock  # the atoms in [low, high]
    end_atom: IntPerBlock
    nearby: IntPerBlock  # a list of blocks, for the certificate


class Atoms(NamedTuple):
    """A mixing measure, sorted by θ. Its weights sum to 1 only once it is rescaled at the end."""

    theta: PerAtom
    weight: PerAtom


class Local(NamedTuple):
    """The directional derivative D at each atom."""

    value: PerAtom  # D
    slope: PerAtom  # θ D'
    bend: PerAtom  # θ² D''
    exposure: PerAtom  # the mean exposure of the rows that the atom explains
    left: PerAtom  # how far the atom may move in one step
    right: PerAtom
    down: PerAtom  # the same two moves, as multiples of θ
    up: PerAtom
    curvature: PerAtom  # -θ² D'' at the predicted f, or 0 if that is negative


class Quadratic(NamedTuple):
    """Minimise gradient·step + step·H·step / 2 subject to origin + step >= 0."""

    origin: PerVariable
    gradient: PerVariable
    step: PerVariable
    residual: PerVariable  # gradient + H step
    direction: PerVariable
    limit: PerVariable  # the share of its move that a variable may make; also scratch space
    inverse_pivot: PerVariable
    hessian: Table  # H[v, c] is hessian[base[c] + v] for c <= v < end[c]; zeros fill whole lanes
    factor: Table  # L D, of H = L D L', stored alike
    base: IntPerVariable
    end: IntPerVariable
    status: IntPerVariable  # FREE, BOUND or UNUSED
    free: IntPerVariable  # a list of the FREE variables


class Stack(NamedTuple):
    """The right ends of the cells that the certificate has yet to bound, as in its `Node`."""

    s: PerHalving
    value: PerHalving
    slope: PerHalving
    bend: PerHalving


class Workspace(NamedTuple):
    """Everything above, and the tables whose size depends on the atoms."""

    rows: Rows
    blocks: Blocks
    atoms: Atoms
    trial: Atoms
    local: Local
    stack: Stack
    quadratic: Quadratic
    kernel: Table  # K, block by block and atom by atom
    scratch: Table
    lengths: Lengths
