import numba
import numpy as np

from poisson_eb.solver.newton.jit import vector
from poisson_eb.solver.newton.workspace import Lengths, array_lengths, lay_out


@numba.njit
def first_entries(floats, integers, lengths):
    work = lay_out(vector(floats, 0), vector(integers, 0), lengths)
    rows, blocks, qp = work.rows, work.blocks, work.quadratic
    return (
        (rows.count[0], rows.exposure[0], qp.hessian[0], qp.factor[0], work.scratch[0]),
        (blocks.parts[0], blocks.start[0], qp.free[0]),
        work.lengths,
    )


def test_vectors_get_their_lengths_and_fill_both_arrays():
    lengths = Lengths(rows=8, blocks=3, atoms=5, variables=14, capacity=100, halvings=7)
    floats, integers = array_lengths(lengths)
    starts, indices, kept = first_entries(np.arange(float(floats)), np.arange(integers), lengths)
    count, exposure, hessian, factor, scratch = starts
    assert (count, exposure, factor - hessian, floats - scratch) == (0, 8, 100, 100)
    assert indices == (0, 3, integers - 14) and kept == lengths
