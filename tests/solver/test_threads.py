import threading

import numpy as np
import pytest

from poisson_eb.solver.threads import CHUNK_COUNTS, map_chunks


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (1000, 300), (3, CHUNK_COUNTS + 1)])
def test_every_row_is_worked_on_once_and_in_order(shape, threads):
    rows = np.arange(np.prod(shape)).reshape(shape)
    chunks = map_chunks(np.copy, rows, threads)
    np.testing.assert_array_equal(np.concatenate(chunks), rows)
    assert all(len(chunk) == 1 or 0 < chunk.size <= CHUNK_COUNTS for chunk in chunks)


def test_the_threads_work_at_the_same_time():
    together = threading.Barrier(3, timeout=30)
    arrivals = map_chunks(lambda _: together.wait(), np.zeros((3, 1)), 3)
    assert sorted(arrivals) == [0, 1, 2]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(in_caller):
    caller, together = threading.get_ident(), threading.Barrier(2, timeout=30)

    def work(_):
        together.wait()
        if (threading.get_ident() == caller) == in_caller:
            raise ValueError("bad row")

    with pytest.raises(ValueError, match="bad row"):
        map_chunks(work, np.zeros((2, 1)), 2)
