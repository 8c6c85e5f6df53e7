"""Checks on what callers pass in. Each error names the argument, the place and the cause."""

import math
import numbers
import sys
import warnings
from collections.abc import Callable
from itertools import combinations
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

#: Above this, neighbouring doubles are too far apart for an atom to meet a gap of 1e-9.
MAX_COUNT = 10**11

_RATE_ADVICE = "; if these are rates, give their counts, and their denominators as exposure="


def as_numbers(values: ArrayLike, name: str, ndim: int | None = None) -> NDArray[Any]:
    """An integer or float array with `ndim` axes (then not empty), or of any shape for None."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked (missing) values")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if ndim == 1 and _is_one_column(values):
        array = array[:, 0]
    if ndim is not None:
        if array.ndim > 0 and array.size == 0:
            raise ValueError(f"{name} is empty")
        if array.ndim != ndim:
            wanted = {1: "one-dimensional", 2: "two-dimensional"}[ndim]
            raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}")
    if array.dtype.kind in "iuf":
        return array
    if array.dtype.kind not in "bOUST":
        raise ValueError(f"{name} must hold numbers, but holds values of type {array.dtype}")
    if array.dtype.kind != "b":
        _refuse_other_than_numbers(array, name)
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large") from None


def _refuse_other_than_numbers(array: NDArray[Any], name: str) -> None:
    """Blame the entry that made a column text, such as "Suppressed", before any such as "1"."""
    is_number = np.vectorize(lambda value: isinstance(value, numbers.Real), otypes=[bool])(array)
    if is_number.all():
        return
    is_numeral = np.vectorize(_is_numeral, otypes=[bool])(array)
    is_missing = np.vectorize(lambda value: isinstance(value, float) and math.isnan(value))(array)
    cause = "is missing or not a number" if array.dtype.kind == "O" else "is text, not a number"
    refuse(is_missing | ~(is_number | is_numeral), array, name, cause)
    raise ValueError(
        f"{name} must hold numbers, but holds text; convert it, as with pandas.to_numeric"
    )


def _is_numeral(value: object) -> bool:
    """Whether this is text that spells a number."""
    try:
        return isinstance(value, str | bytes) and not math.isnan(float(value))
    except ValueError:
        return False


def warn(message: str) -> None:
    """Warn at the line that called into this package, however deep the call has gone."""
    package, frame, level = __name__.partition(".")[0], sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def refuse(
    bad: NDArray[np.bool_], array: NDArray[Any], name: str, cause: str, advice: str = ""
) -> None:
    """Raise for the first entry of `array` that `bad` marks."""
    if np.any(bad):
        place = np.unravel_index(np.argmax(bad), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise ValueError(f"{name}{index} {cause}: {array[place]}{advice}")


def as_non_negative(values: ArrayLike, name: str, ndim: int | None = None) -> Floats:
    """Finite, non-negative floats."""
    array = as_numbers(values, name, ndim).astype(np.float64, copy=False)
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        refuse(np.isnan(array), array, name, "is NaN (missing)")
        refuse(np.isinf(array), array, name, "is infinite")
        refuse(array < 0, array, name, "is negative")
    return array


def as_extended(values: ArrayLike, name: str, ndim: int | None = None) -> Floats:
    """Non-negative floats, which may be infinite."""
    array = as_numbers(values, name, ndim).astype(np.float64, copy=False)
    if array.size and not array.min() >= 0:
        refuse(np.isnan(array), array, name, "is NaN (missing)")
        refuse(array < 0, array, name, "is negative")
    return array


def as_whole(values: ArrayLike, name: str, ndim: int | None = None) -> Floats:
    """Non-negative whole numbers of any size, as floats."""
    array = as_non_negative(values, name, ndim)
    advice = _RATE_ADVICE if name in ("counts", "y") else ""
    refuse(array != np.floor(array), array, name, "is fractional, not a whole number", advice)
    return array


def largest(array: NDArray[np.integer]) -> int:
    """The largest entry, by the quicker way for the array's size.

    `max` takes microseconds to start, and `argmax` may copy a large array.
    """
    return int(array.max() if array.size > 4096 else array.item(array.argmax()))


def as_counts(
    values: ArrayLike, name: str = "counts", ndim: int | None = 1, limit: int = MAX_COUNT
) -> Integers:
    """Whole numbers from 0 to `limit`, as a contiguous integer array."""
    array = as_numbers(values, name, ndim)
    if array.dtype == np.int64 and array.size and largest(array.view(np.uint64)) <= limit:
        return np.asarray(array, order="C")  # one pass: a negative count is a huge unsigned one
    array = as_whole(array, name)
    refuse(array > limit, array, name, f"is above the limit of {limit:.0e}")
    return np.asarray(array, dtype=np.int64, order="C")


def as_positive(value: object, name: str) -> float:
    """One finite number above zero."""
    if isinstance(value, (float, numbers.Real)) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < math.inf:
            return number
    raise ValueError(f"{name} must be a positive, finite number, not {value!r}")


def as_threshold(value: object) -> int:
    """`truncated_below`: one whole number from 0 to `MAX_COUNT`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if 0 <= number <= MAX_COUNT and number == int(number):
            return int(number)
    raise ValueError(
        f"truncated_below must be a whole number from 0 to {MAX_COUNT:.0e}, not {value!r}"
    )


def as_levels(values: ArrayLike, name: str) -> Floats:
    """The levels of quantiles, which lie strictly between 0 and 1."""
    q = as_non_negative(values, name)
    refuse((q <= 0) | (q >= 1), q, name, "is not strictly between 0 and 1")
    return q


#: The check of each argument that a prior's methods take.
_CHECKS: dict[str, Callable[[Any, str], Floats]] = {
    "y": as_whole,
    "exposure": as_non_negative,
    "at_most": as_extended,
    "future_exposure": as_non_negative,
    "q": as_levels,
    "t": as_extended,
}
_LEVELS_ADVICE = (
    "To get each level for every count, put each in a list of its own, as in "
    "lower, upper = prior.posterior_quantile(y, [[0.025], [0.975]])"
)


def as_observations(
    y: ArrayLike, exposure: ArrayLike | None, at_most: ArrayLike | None, **more: ArrayLike
) -> tuple[Floats, Floats, Floats | None, *tuple[Floats, ...]]:
    """The arguments of a prior's method, checked alone and against one another, in their order."""
    given = {"y": y, "exposure": exposure, "at_most": at_most, **more}
    check_indexes(**given)
    named = {
        name: _CHECKS[name](values, name)
        for name, values in given.items()
        if values is not None or name not in ("exposure", "at_most")
    }
    if any(_is_one_column(values) for values in given.values()):
        named = _with_frames_as_columns(named, given)
    _check_shapes(named, given)
    y, exposure, at_most = named["y"], named.get("exposure", np.ones(())), named.get("at_most")
    if at_most is not None:
        refuse(
            at_most != np.floor(at_most), at_most, "at_most", "is fractional, not a whole number"
        )
        _refuse_broadcast(at_most < y, at_most, "at_most", "is below its count")
    if not exposure.all():
        _refuse_broadcast(
            (y > 0) & (exposure == 0), y, "y", "is positive, but its exposure is zero"
        )
    return y, exposure, at_most, *(named[name] for name in more)


def check_indexes(**arguments: object) -> None:
    """Warn if pandas objects of one length differ in their indexes, which nothing here aligns."""
    indexes = {name: values.index for name, values in arguments.items() if _is_pandas(values)}
    for (first, one), (second, other) in combinations(indexes.items(), 2):
        if len(one) == len(other) and not one.equals(other):
            warn(
                f"{first} and {second} have different indexes, but are paired by position; "
                f"align them first, as with {second}.reindex({first}.index), or pass arrays"
            )
            return


def _is_pandas(values: object) -> TypeGuard[Any]:
    """Whether this is a Series or a DataFrame. Importing pandas to ask would take too long."""
    return hasattr(values, "iloc")


def _is_one_column(values: Any) -> bool:
    """Whether this is a data frame with one column."""
    return hasattr(values, "columns") and values.shape[1:] == (1,)


def _with_frames_as_columns(named: dict[str, Floats], given: dict[str, Any]) -> dict[str, Floats]:
    """Give every argument with one value for each row of a frame the same orientation.

    They become vectors. Beside a plain list of levels or thresholds they stay upright instead, so
    that the result has a row for each row of the frame, and a column for each level.
    """
    rows = max(len(values) for values in given.values() if _is_one_column(values))
    listed = [
        name
        for name in named.keys() & {"q", "t"}
        if named[name].ndim == 1
        and named[name].size > 1
        and (named[name].size != rows or isinstance(given[name], list | tuple))
    ]
    shape = (rows, 1) if listed else (rows,)
    return {
        name: array.reshape(shape)
        if array.shape in ((rows,), (rows, 1)) and name not in listed
        else array
        for name, array in named.items()
    }


def _check_shapes(named: dict[str, Floats], given: dict[str, Any]) -> None:
    """Refuse shapes that do not broadcast, and warn of levels that broadcast only by chance."""
    q = named.get("q", np.empty(0))
    is_list = q.ndim == 1 and q.size > 1 and not _is_pandas(given["q"])
    try:
        np.broadcast_shapes(*(array.shape for array in named.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in named.items() if array.ndim)
        advice = f". {_LEVELS_ADVICE}" if is_list else ""
        raise ValueError(f"the shapes do not broadcast together: {shapes}{advice}") from None
    if is_list and named["y"].shape == q.shape and np.all(q[1:] > q[:-1]):
        are_ends = math.isclose(q[0] + q[-1], 1) and q.size <= 3
        if are_ends or _is_pandas(given["y"]):
            warn(f"y and q have one length, so each count gets only one level. {_LEVELS_ADVICE}")


def refuse_unseen(
    y: Floats, exposure: Floats, at_most: Floats | None, threshold: int, needs_posterior: bool
) -> None:
    """Raise for a unit that could not have been seen, of which a truncated prior says nothing."""
    limit = f"but the prior describes only units with a count of at least {threshold}"
    refuse(exposure == 0, exposure, "exposure", f"is zero, {limit}")
    if needs_posterior:
        name, highest = ("y", y) if at_most is None else ("at_most", at_most)
        refuse(highest < threshold, highest, name, f"is below {threshold}, {limit}")


def _refuse_broadcast(bad: Flags, array: Floats, name: str, cause: str) -> None:
    """`refuse`, for an array that was broadcast to make `bad`."""
    refuse(bad, np.broadcast_to(array, bad.shape), name, cause)
