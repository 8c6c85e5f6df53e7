"""Per-replication values on disk, written and read in pieces so that memory stays constant.

A file is a plain NumPy `.npy` array with named fields; `pandas.DataFrame(numpy.load(path))` shows
it. The fields before `replication` are the settings of the cell.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from poisson_eb.io.atomic import atomic_path

Records = NDArray[np.void]
FilePath = str | os.PathLike[str]

CHUNK = 2**16


def write_records(
    path: FilePath, dtype: np.dtype[np.void], total: int, chunks: Iterable[Records]
) -> None:
    """Write `total` records that arrive in chunks."""
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": (total,)}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        for chunk in chunks:
            file.write(chunk.tobytes())


def read_records(path: FilePath) -> Iterator[Records]:
    """Yield the records of a file in chunks."""
    with Path(path).open("rb") as file:
        total, dtype = _read_header(file, path)
        for start in range(0, total, CHUNK):
            size = min(CHUNK, total - start) * dtype.itemsize
            if len(data := file.read(size)) < size:
                raise ValueError(f"{path} is cut off: it should hold {total} replications")
            yield np.frombuffer(data, dtype)


def join_records(parts: Sequence[FilePath], path: FilePath) -> None:
    """Write the records of several files into one, in order."""
    total = 0
    for part in parts:
        with Path(part).open("rb") as file:
            count, dtype = _read_header(file, part)
        total += count
    write_records(path, dtype, total, (chunk for part in parts for chunk in read_records(part)))


def cell_fields(records: Records) -> list[str]:
    """Return the names of the fields that hold a cell's settings."""
    names = list(records.dtype.names or ())
    return names[: names.index("replication")]


def _read_header(file: BinaryIO, path: FilePath) -> tuple[int, np.dtype[np.void]]:
    try:
        npy.read_magic(file)
        shape, _, dtype = npy.read_array_header_1_0(file)
    except ValueError as error:
        raise ValueError(f"{path} is not a file of replications: {error}") from None
    if len(shape) != 1 or "replication" not in (dtype.names or ()):
        raise ValueError(f"{path} is not a file of replications: it has no field `replication`")
    return shape[0], dtype
