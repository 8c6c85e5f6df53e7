"""The mixture f and its directional derivative D, computed a block of rows at a time."""

from poisson_eb.solver.newton import simd
from poisson_eb.solver.newton.jit import Vector, compiled, inlined, vector
from poisson_eb.solver.newton.likelihood import derivatives, fill_column
from poisson_eb.solver.newton.simd import WIDTH, load, store, total, zeros
from poisson_eb.solver.newton.workspace import AtAtoms, Atoms, Blocks, Constants, RowVectors


@inlined
def column_length(blocks: Blocks, b: int) -> int:
    """Return how many entries a column of block b has."""
    return int(blocks.parts[b] * (blocks.start[b + 1] - blocks.start[b]))


@inlined
def directional_derivative(
    fixed: Constants, rows: RowVectors, blocks: Blocks, b: int, theta: float, column: Vector
) -> tuple[float, float, float, float, float]:
    """Return block b's parts of D(θ) = Σ a K(θ), of θ D' and of θ² D'', given its `column`.

    The last two results serve the Newton step. They are the block's part of Σ a K e / (1 + ρθe),
    and its part of θ² D'' if f had come out as the previous step predicted.
    """
    value, slope, second, exposure_sum, predicted_second = (
        zeros(),
        zeros(),
        zeros(),
        zeros(),
        zeros(),
    )
    start = blocks.start[b]
    for i in range(start, blocks.start[b + 1], WIDTH):
        kernel, root_curvature = load(column, i - start), load(rows.root_curvature, i)
        term = load(rows.coefficient, i) * kernel
        first_factor, second_factor, damping = derivatives(fixed, rows, blocks, b, i, theta, column)
        value += term
        slope += term * first_factor
        second += term * second_factor
        # a + (γ a / f) (f - prediction) is a at the predicted f, to first order
        correction = root_curvature * root_curvature * load(rows.prediction_error, i)
        predicted_second += (term + correction * kernel) * second_factor
        exposure_sum += term * load(rows.exposure, i) * damping
    return total(value), total(slope), total(second), total(exposure_sum), total(predicted_second)


@inlined
def atoms_below(atoms: Atoms, size: int, theta: float) -> int:
    """Return how many atoms lie below θ."""
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        if atoms.theta[middle] < theta:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def assign_atoms(fixed: Constants, blocks: Blocks, atoms: Atoms, size: int) -> int:
    """Find the atoms in each block's reach, and return the capacity that the matrices need."""
    kernel = scratch = hessian = 0
    for b in range(fixed.blocks):
        first, end = 0, size
        if blocks.low[b] > atoms.theta[0]:
            first = atoms_below(atoms, size, blocks.low[b])
        if blocks.high[b] < atoms.theta[size - 1]:
            end = atoms_below(atoms, size, blocks.high[b])
        blocks.first_atom[b], blocks.end_atom[b] = first, end
        length, columns = blocks.start[b + 1] - blocks.start[b], 2 * (end - first)
        kernel += column_length(blocks, b) * (end - first)
        scratch = max(scratch, length * (columns + 3))
        hessian += columns * (columns + 1) // 2
    padding = 4 * WIDTH * size
    return max(max(kernel, scratch), min(hessian, size * (2 * size + 1)) + padding)


@compiled
def mix(fixed: Constants, rows: RowVectors, blocks: Blocks, atoms: Atoms, kernel: Vector) -> None:
    """Tabulate the kernel at the atoms, and the mixture f = Σ w K."""
    column = kernel
    for b in range(fixed.blocks):
        start, stop, table = blocks.start[b], blocks.start[b + 1], column
        length = column_length(blocks, b)
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            fill_column(fixed, rows, blocks, b, atoms.theta[j], column)
            column = vector(column, length)
        for i in range(start, stop, WIDTH):
            mixture, at = zeros(), i - start
            for j in range(blocks.first_atom[b], blocks.end_atom[b]):
                mixture += atoms.weight[j] * load(table, at)
                at += length
            store(rows.mixture, i, mixture)


@inlined
def weigh_rows(fixed: Constants, rows: RowVectors) -> float:
    """Compute the loss's first two derivatives in each row's f, and return Σ a f."""
    scale = zeros()
    for i in range(0, fixed.rows, WIDTH):
        mixture = load(rows.mixture, i)
        inverse = 1.0 / mixture
        coefficient = load(rows.target, i) * inverse
        if fixed.exponent == 0.5:
            coefficient = simd.sqrt(coefficient)
        elif fixed.exponent == 2.0:
            coefficient = coefficient * coefficient
        elif fixed.exponent != 1.0:  # packs have no general power
            for row in range(i, i + WIDTH):
                rows.coefficient[row] = (rows.target[row] / rows.mixture[row]) ** fixed.exponent
            coefficient = load(rows.coefficient, i)
        store(rows.coefficient, i, coefficient)
        store(rows.previous_mixture, i, mixture)
        store(rows.root_curvature, i, simd.sqrt(fixed.exponent * coefficient * inverse))
        scale += coefficient * mixture
    return total(scale)


@compiled
def differentiate(
    fixed: Constants,
    rows: RowVectors,
    blocks: Blocks,
    atoms: Atoms,
    size: int,
    kernel: Vector,
    local: AtAtoms,
) -> float:
    """Write D and its derivatives at every atom to `local`, after `mix`. Returns Σ a f."""
    scale = weigh_rows(fixed, rows)
    done = 0
    column = kernel
    for b in range(fixed.blocks):
        while done < (size if b == fixed.blocks - 1 else blocks.end_atom[b]):
            local.value[done] = local.slope[done] = local.second[done] = local.exposure[done] = 0.0
            local.curvature[done] = 0.0
            done += 1
        for j in range(blocks.first_atom[b], blocks.end_atom[b]):
            value, slope, second, exposure_sum, predicted_second = directional_derivative(
                fixed, rows, blocks, b, atoms.theta[j], column
            )
            local.value[j] += value
            local.slope[j] += slope
            local.second[j] += second
            local.exposure[j] += exposure_sum
            local.curvature[j] -= predicted_second
            column = vector(column, column_length(blocks, b))
    for j in range(size):
        local.exposure[j] = local.exposure[j] / local.value[j] if local.value[j] > 0.0 else 1.0
        local.curvature[j] = max(local.curvature[j], 0.0)
    return scale
