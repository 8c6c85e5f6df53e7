"""Distinct values and rows, so that work grows with them and not with the sample."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats

Indices = NDArray[np.intp]

_BLOCK = 2**19


def distinct_rows(columns: Sequence[NDArray[Any]] | NDArray[Any]) -> tuple[Indices, Indices]:
    """The index of each distinct row's first occurrence, and each row's rank among them.

    The distinct rows are in lexical order, so `rows[first][ranks]` gives all the rows back.
    """
    order = np.lexsort(columns[::-1])
    is_new = np.zeros(len(order), dtype=bool)
    is_new[:1] = True
    for column in columns:
        ordered = column[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    ranks = np.empty_like(order)
    ranks[order] = np.cumsum(is_new) - 1
    return order[is_new], ranks


def map_distinct(function: Callable[..., Floats], y: Floats, *others: Floats) -> Floats:
    """``function(y, *others)`` over the broadcast arguments, evaluating repeated rows once.

    `function` gets flat arrays of one length, sorted by y. If the others are single numbers, it is
    called once, with every distinct y. Scalars give a scalar.
    """
    shape = np.broadcast_shapes(y.shape, *(other.shape for other in others))
    if math.prod(shape) == 0:
        return np.empty(shape)
    if all(other.size == 1 for other in others):
        values, ranks = _distinct_counts(y.ravel())
        constants = (np.broadcast_to(other.ravel(), values.shape) for other in others)
        return function(values, *constants)[ranks].reshape(shape)[()]
    result = np.empty(math.prod(shape))
    for start in range(0, result.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        columns = [np.broadcast_to(array, shape).flat[block] for array in (y, *others)]
        first, ranks = distinct_rows(columns)
        result[block] = function(*(column[first] for column in columns))[ranks]
    return result.reshape(shape)


def map_rows(function: Callable[..., Floats], *arrays: Floats) -> Floats:
    """`map_distinct` without the search for repeats, for a function that is quicker than a sort."""
    arrays = np.broadcast_arrays(*arrays)
    result = np.empty(arrays[0].size)
    for start in range(0, result.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        result[block] = function(*(array.flat[block] for array in arrays))
    return result.reshape(arrays[0].shape)[()]


def _distinct_counts(y: Floats) -> tuple[Floats, Indices]:
    """Like ``np.unique(y, return_inverse=True)``, with no sort where a tally is smaller than y."""
    if y.max() > y.size:
        return np.unique(y, return_inverse=True)
    whole = y.astype(np.intp)
    is_seen = np.bincount(whole) > 0
    return np.flatnonzero(is_seen).astype(np.float64), (np.cumsum(is_seen) - 1)[whole]
