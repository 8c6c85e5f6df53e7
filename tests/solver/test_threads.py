import signal
import threading
import time

import numpy as np
import pytest

from poisson_eb.solver.newton.driver import CHUNK_COUNTS, map_chunks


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


def fail():
    raise ValueError("bad row")


def press_ctrl_c():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def default_ctrl_c():
    """A process that a shell starts in the background ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("default_ctrl_c")
@pytest.mark.parametrize(("stop", "error"), [(fail, ValueError), (press_ctrl_c, KeyboardInterrupt)])
def test_an_error_or_ctrl_c_reaches_the_caller_and_stops_the_rest(stop, error):
    rows = np.broadcast_to(np.arange(200)[:, None], (200, CHUNK_COUNTS))
    started = []

    def work(chunk):
        started.append(chunk[0, 0])
        time.sleep(0.02)
        if chunk[0, 0] == 3:
            stop()

    with pytest.raises(error):
        map_chunks(work, rows, 2)
    assert 3 in started and len(started) < len(rows)
