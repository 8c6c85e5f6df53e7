"""Checks on the counts, exposures and levels that a prior is asked about."""

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Flags, Floats, as_extended, as_non_negative, as_whole, refuse


def as_levels(values: ArrayLike) -> Floats:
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
        _refuse(at_most < y, at_most, "at_most", "is below its count")
    if not exposure.all():
        _refuse((y > 0) & (exposure == 0), y, "y", "is positive, but its exposure is zero")
    return y, exposure, at_most


def refuse_unseen(
    y: Floats, exposure: Floats, at_most: Floats | None, threshold: int, needs_posterior: bool
) -> None:
    """A truncated prior says nothing about a unit that could not have been seen."""
    limit = f"but the prior describes only units with a count of at least {threshold}"
    refuse(exposure == 0, exposure, "exposure", f"is zero, {limit}")
    if needs_posterior:
        name, highest = ("y", y) if at_most is None else ("at_most", at_most)
        refuse(highest < threshold, highest, name, f"is below {threshold}, {limit}")


def _refuse(bad: Flags, array: Floats, name: str, cause: str) -> None:
    refuse(bad, np.broadcast_to(array, bad.shape), name, cause)
