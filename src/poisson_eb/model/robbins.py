"""Robbins' estimator (y + 1) N(y + 1) / N(y), where N(y) is how often y was seen."""

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import distinct_rows
from poisson_eb.model.inputs import Floats, as_counts, as_non_negative


def robbins(counts: ArrayLike) -> Floats:
    """Robbins' estimate of θ for each count of a sample (the paper's equation 4).

    With N(y) the number of times that y was seen, it is

        (y + 1) N(y + 1) / N(y)

    Parameters
    ----------
    counts : array_like
        One non-negative whole number for each observation.

    Returns
    -------
    ndarray
        One estimate for each count. It is 0 where y + 1 was not seen, as at the largest count.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> eb.robbins([0, 0, 1, 2, 5])
    array([0.5, 0.5, 2. , 0. , 0. ])
    """
    values, ranks, frequencies = np.unique(
        as_counts(counts), return_inverse=True, return_counts=True
    )
    return robbins_rule(values, frequencies, values)[ranks]


def robbins_rule(values: ArrayLike, frequencies: ArrayLike, y: ArrayLike) -> Floats:
    """Robbins' rule at any y, from a sample that held each of `values` `frequencies` times.

    The formula divides by zero at a y that was never seen. There N(y) is taken as 1: the estimate
    is the one that y would get if it joined the sample.
    """
    values, y = as_counts(values, "values"), as_counts(y, "y", None)
    frequencies = as_non_negative(frequencies, "frequencies", 1)
    if len(frequencies) != len(values):
        raise ValueError(f"there are {len(values)} values but {len(frequencies)} frequencies")
    return _rule(values[:, None], frequencies, y.reshape(-1, 1)).reshape(y.shape)[()]


def multivariate_robbins(counts: ArrayLike, y: ArrayLike | None = None) -> Floats:
    """(y_j + 1) N(y + e_j) / N(y) from an n by d sample, the empirical form of Section 6's rule.

    It is evaluated at the rows of `y`, or else of the sample. An unseen row has N(y) = 1.
    """
    sample = as_counts(counts, ndim=2)
    points = sample if y is None else as_counts(y, "y", 2)
    if points.shape[1] != sample.shape[1]:
        raise ValueError(f"y has {points.shape[1]} columns, but counts has {sample.shape[1]}")
    return _rule(sample, np.ones(len(sample)), points)


def _rule(rows: np.ndarray, frequencies: Floats, y: np.ndarray) -> Floats:
    """Robbins' rule at the rows of y, from a sample of `rows` with these `frequencies`."""

    def times_seen(points: np.ndarray) -> np.ndarray:
        first, ranks = distinct_rows(np.concatenate([rows, points]).T)
        return np.bincount(ranks[: len(rows)], frequencies, len(first))[ranks[len(rows) :]]

    here = times_seen(y)
    above = np.column_stack([times_seen(y + step) for step in np.eye(y.shape[1], dtype=np.int64)])
    return (y + 1) * above / np.where(here > 0, here, 1.0)[:, None]
