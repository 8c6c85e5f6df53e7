"""The vectors that the compiled solver works in.

They are all parts of two arrays, one of floats and one of integers, which a whole batch of fits
reuses. `lay_out` divides those arrays as the annotations below say, so a new vector needs only a
new field.
"""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args

from numba import types
from numba.extending import intrinsic

from poisson_eb.solver.newton.jit import Vector
from poisson_eb.solver.newton.simd import WIDTH

#: The columns of the summary, which has a row for each fit.
GAP, ITERATIONS, LOG_LIKELIHOOD, ATOMS = range(4)

#: How many times in a row the certificate can halve a cell.
MAX_HALVINGS = 128


class Lengths(NamedTuple):
    """The lengths of a workspace's vectors."""

    rows: int
    blocks: int
    atoms: int
    variables: int
    capacity: int  # of each matrix, whose size depends on where the atoms are
    halvings: int


def lengths_for(rows: int, max_atoms: int, capacity: int) -> Lengths:
    """Return lengths for any histogram of this many rows, even if each is a block of its own."""
    least = WIDTH * rows, rows + 1, max_atoms, 2 * max_atoms + WIDTH, capacity, MAX_HALVINGS
    return Lengths(*(-(-length // WIDTH) * WIDTH for length in least))  # so that all are aligned


# Each vector declares the type of its entries and which of the Lengths it has.
PerRow: TypeAlias = Annotated[Vector, float, "rows"]
PerBlock: TypeAlias = Annotated[Vector, float, "blocks"]
IntPerBlock: TypeAlias = Annotated[Vector, int, "blocks"]
PerAtom: TypeAlias = Annotated[Vector, float, "atoms"]
PerVariable: TypeAlias = Annotated[Vector, float, "variables"]
IntPerVariable: TypeAlias = Annotated[Vector, int, "variables"]
Matrix: TypeAlias = Annotated[Vector, float, "capacity"]
PerHalving: TypeAlias = Annotated[Vector, float, "halvings"]


class Histogram(NamedTuple):
    """The input: the columns of one sample's `Rows`, in their order."""

    count: Vector
    at_most: Vector
    exposure: Vector
    frequency: Vector
    size: int


class Constants(NamedTuple):
    """The numbers that stay fixed during one fit."""

    exponent: float  # γ, as in `distances.EXPONENTS`
    shape: float  # κ, which is infinite for the Poisson kernel
    dispersion: float  # ρ = 1 / κ
    threshold: float  # t, the least count that could be seen
    log_coefficient: float  # log c, where P(Y = t) = c oᵗ P(Y = 0) and o is the odds
    is_proof: bool  # if not, a scan of D need only be a search
    rows: int
    blocks: int
    lowest: float  # the range of θ that can hold an atom
    highest: float
    slope_at_upper: float  # the steepest of a log kernel, in √θ; 0 if none rises there
    is_histogram: bool  # whether the kernel is the Poisson and all exposures are equal


class RowVectors(NamedTuple):
    """One entry for each row. Each block is padded with rows of no frequency to whole packs."""

    count: PerRow  # y, or the low end of a range
    exposure: PerRow  # e
    frequency: PerRow
    log_peak: PerRow  # log of the largest P(Y = y) for θ in range; K is divided by that peak
    target: PerRow  # q: the share of the sample, adjusted for that scaling
    log_at_reference: PerRow  # log K at the block's reference
    share_at_reference: PerRow  # q or 1 - q, as in `likelihood.fill_negative_binomial`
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
    count: PerBlock  # the largest, counting the high ends of ranges
    spread: PerBlock  # the high end of each range less its low end; 0 for exact counts
    parts: IntPerBlock  # of a column: 1 for K alone, or 3 with its derivatives
    start: IntPerBlock  # block b is rows start[b] to start[b + 1]
    first_atom: IntPerBlock  # the atoms in [low, high]
    end_atom: IntPerBlock
    nearby: IntPerBlock  # a list of blocks, for the certificate


class Atoms(NamedTuple):
    """A mixing measure, sorted by θ. Its weights sum to 1 only once it is rescaled at the end."""

    theta: PerAtom
    weight: PerAtom


class AtAtoms(NamedTuple):
    """The directional derivative D at each atom, and how far the atom may move."""

    value: PerAtom  # D
    slope: PerAtom  # θ D'
    second: PerAtom  # θ² D''
    exposure: PerAtom  # the mean of e / (1 + ρθe) over the rows that the atom explains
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
    hessian: Matrix  # H[v, c] is hessian[base[c] + v] for c <= v < end[c]; zeros fill whole packs
    factor: Matrix  # L D, of H = L D L', stored alike
    base: IntPerVariable
    end: IntPerVariable
    status: IntPerVariable  # FREE, BOUND or UNUSED
    free: IntPerVariable  # a list of the FREE variables


class Stack(NamedTuple):
    """The right ends of the cells that the certificate has yet to bound, as in its `Node`."""

    s: PerHalving
    value: PerHalving
    slope: PerHalving
    second: PerHalving


class Workspace(NamedTuple):
    """Everything above, and the matrices whose size depends on the atoms."""

    rows: RowVectors
    blocks: Blocks
    atoms: Atoms
    trial: Atoms
    local: AtAtoms
    stack: Stack
    quadratic: Quadratic
    kernel: Matrix  # the columns of K, block by block and atom by atom
    scratch: Matrix
    lengths: Lengths


_NUMBA_TYPES = {float: types.float64, int: types.int64}


def _vectors(declared: Any) -> Iterator[tuple[type, str]]:
    """Yield the type of the entries and the name of the length, for each vector in a group."""
    if annotation := get_args(declared):
        yield annotation[1:]
    elif declared is not Lengths:
        for field in declared.__annotations__.values():
            yield from _vectors(field)


_VECTORS = tuple(_vectors(Workspace))


def array_lengths(lengths: Lengths) -> tuple[int, int]:
    """Return how many floats and integers `lay_out` needs."""
    totals: dict[type, int] = {float: 0, int: 0}
    for entry, length in _VECTORS:
        totals[entry] += getattr(lengths, length)
    return totals[float], totals[int]


def _numba_type(declared: Any) -> Any:
    if annotation := get_args(declared):
        return types.CPointer(_NUMBA_TYPES[annotation[1]])
    if declared is int:
        return types.int64
    fields = [_numba_type(field) for field in declared.__annotations__.values()]
    return types.BaseTuple.from_types(fields, declared)


@intrinsic
def lay_out(_context: Any, floats: Any, integers: Any, lengths: Any) -> Any:
    """Return the Workspace whose vectors follow each other, as declared, from two Vectors."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        unused = {float: arguments[0], int: arguments[1]}

        def place(declared: Any) -> Any:
            if declared is Lengths:
                return arguments[2]
            if annotation := get_args(declared):
                _, entry, name = annotation
                length = builder.extract_value(arguments[2], Lengths._fields.index(name))
                start, unused[entry] = unused[entry], builder.gep(unused[entry], [length])
                return start
            fields = [place(field) for field in declared.__annotations__.values()]
            return context.make_tuple(builder, _numba_type(declared), fields)

        return place(Workspace)

    return _numba_type(Workspace)(floats, integers, lengths), generate
