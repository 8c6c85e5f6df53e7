"""Divide two arrays, of floats and of integers, among the vectors that a workspace declares.

The annotations in `state` are the only record of the layout: adding a field there is enough.
"""

import functools
from collections.abc import Iterator
from typing import Any, get_args

from numba import types
from numba.extending import intrinsic

from poisson_eb.solver.newton.state import Lengths, Workspace

_NUMBA_TYPES = {float: types.float64, int: types.int64}


def _vectors(declared: Any) -> Iterator[tuple[type, str]]:
    """The type of the entries and the name of the length, for each vector in a group."""
    if annotation := get_args(declared):
        yield annotation[1:]
    elif declared is not Lengths:
        for field in declared.__annotations__.values():
            yield from _vectors(field)


_VECTORS = tuple(_vectors(Workspace))


@functools.lru_cache(maxsize=1024)
def array_lengths(lengths: Lengths) -> tuple[int, int]:
    """How many floats and integers `lay_out` needs."""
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
    """The Workspace whose vectors follow each other, as declared, from two starting Vectors."""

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
