"""Checks on what callers pass in. Each error names the argument, the place and the cause."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

#: Above this, neighbouring doubles are too far apart for an atom to meet a gap of 1e-9.
MAX_COUNT = 10**11


def as_numbers(values: ArrayLike, name: str, ndim: int | None = None) -> NDArray[Any]:
    """An integer or float array with `ndim` axes (then not empty), or of any shape for None."""
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked (missing) values")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if ndim is not None:
        if array.ndim > 0 and array.size == 0:
            raise ValueError(f"{name} is empty")
        if array.ndim != ndim:
            wanted = {1: "one-dimensional", 2: "two-dimensional"}[ndim]
            raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}")
    if array.dtype.kind in "iuf":
        return array
    if array.dtype.kind not in "bO":
        kind = "text" if array.dtype.kind in "UST" else f"values of type {array.dtype}"
        raise ValueError(f"{name} must hold numbers, but holds {kind}")
    if array.dtype.kind == "O":
        is_number = np.vectorize(lambda value: isinstance(value, numbers.Real), otypes=[bool])
        refuse(~is_number(array), array, name, "is missing or not a number")
    try:
        return array.astype(np.float64)
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large") from None


def refuse(bad: NDArray[np.bool_], array: NDArray[Any], name: str, cause: str) -> None:
    """Raise for the first entry of `array` that `bad` marks."""
    if np.any(bad):
        place = np.unravel_index(np.argmax(bad), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        raise ValueError(f"{name}{index} {cause}: {array[place]}")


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
    refuse(array != np.floor(array), array, name, "is fractional, not a whole number")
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


def as_levels(values: ArrayLike) -> Floats:
    """The levels q of quantiles, which lie strictly between 0 and 1."""
    q = as_non_negative(values, "q")
    refuse((q <= 0) | (q >= 1), q, "q", "is not strictly between 0 and 1")
    return q


def as_observations(
    y: ArrayLike, exposure: ArrayLike | None, at_most: ArrayLike | None, **more: Floats
) -> tuple[Floats, Floats, Floats | None]:
    """y, exposure and at_most, checked against one another and any further arguments."""
    y = as_whole(y, "y")
    exposure = np.ones(()) if exposure is None else as_non_negative(exposure, "exposure")
    named = {"y": y, "exposure": exposure, **more}
    if at_most is not None:
        at_most = named["at_most"] = as_extended(at_most, "at_most")
    try:
        np.broadcast_shapes(*(array.shape for array in named.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in named.items() if array.ndim)
        raise ValueError(f"the shapes do not broadcast together: {shapes}") from None
    if at_most is not None:
        refuse(
            at_most != np.floor(at_most), at_most, "at_most", "is fractional, not a whole number"
        )
        _refuse_broadcast(at_most < y, at_most, "at_most", "is below its count")
    if not exposure.all():
        _refuse_broadcast(
            (y > 0) & (exposure == 0), y, "y", "is positive, but its exposure is zero"
        )
    return y, exposure, at_most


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
