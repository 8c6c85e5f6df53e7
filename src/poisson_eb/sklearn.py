"""The paper's column-wise empirical Bayes filter (Section 5.3) as a scikit-learn transformer."""

from __future__ import annotations  # which keeps the signatures short in help()

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError(
        "poisson_eb.sklearn needs scikit-learn 1.6 or later: install the extra poisson-eb[sklearn]"
    ) from error

from poisson_eb.model.inputs import Floats, Integers, as_counts, as_non_negative, check_indexes
from poisson_eb.solver.dispatch import work_of
from poisson_eb.solver.fit import fit_sample

__all__ = ["PoissonDenoiser"]


class PoissonDenoiser(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Replace each count by its posterior mean under a prior fitted to its column.

    This is the filter of the paper's Section 5.3. It works in a `Pipeline` and with pandas output.
    A sparse matrix is read one column at a time, and never made dense. The estimates are dense,
    since a count of zero has a positive one.

    Parameters
    ----------
    method : {"npmle", "smooth", "hellinger", "chi2"}
        The kind of fit, as in `fit_prior`. The first two take exposures.
    upper : float, optional
        Confines every column's prior to [0, upper].
    tol : float
        The optimality gap that each fit must reach.

    Attributes
    ----------
    fits_ : list of Fit
        Each column's fit, with its prior and gap.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray
        Their names, if the input had any.

    Examples
    --------
    >>> import pandas as pd
    >>> from poisson_eb.sklearn import PoissonDenoiser
    >>> counts = pd.DataFrame({"goals": [2, 3, 4], "fouls": [0, 0, 9]})
    >>> denoiser = PoissonDenoiser().set_output(transform="pandas")
    >>> denoiser.fit_transform(counts).round(1)
       goals  fouls
    0    3.0    0.0
    1    3.0    0.0
    2    3.0    9.0
    >>> len(denoiser.fits_), denoiser.n_features_in_, list(denoiser.feature_names_in_)
    (2, 2, ['goals', 'fouls'])
    """

    def __init__(
        self, method: str = "npmle", *, upper: float | None = None, tol: float = 1e-9
    ) -> None:
        self.method = method
        self.upper = upper
        self.tol = tol

    def fit(self, X: ArrayLike, y: object = None, exposure: ArrayLike | None = None) -> Self:
        """Fit a prior to each column.

        Parameters
        ----------
        X : array_like or sparse matrix
            Counts, one observation in each row.
        y : object, optional
            Ignored.
        exposure : array_like, optional
            A size factor e for each row, such as a cell's sequencing depth: X ~ Poisson(θ e).

        Returns
        -------
        PoissonDenoiser
            This transformer, fitted.

        Examples
        --------
        >>> from poisson_eb.sklearn import PoissonDenoiser
        >>> PoissonDenoiser().fit([[2, 0], [3, 0], [4, 9]]).fits_[0].prior
        Prior(atoms=[3], weights=[1])
        """
        counts, sizes = self._checked(X, exposure, reset=True)
        work = None
        if self.method == "smooth":  # many columns are worth the wait for the compiled solver
            work = counts.shape[1] * work_of([] if sizes is None else sizes, is_poisson=False)
        self.fits_ = [
            fit_sample(column, self.method, None, sizes, self.upper, self.tol, work=work)
            for column in _columns(counts)
        ]
        return self

    def transform(self, X: ArrayLike, exposure: ArrayLike | None = None) -> Floats:
        """Replace each count by its posterior mean, whether or not `fit` saw that value.

        Parameters
        ----------
        X : array_like or sparse matrix
            Counts, in the columns that `fit` saw.
        exposure : array_like, optional
            The size factors of these rows, if and only if `fit` had some. The estimates are then
            of θ, per unit of exposure.

        Returns
        -------
        ndarray
            The estimates, in the shape of `X`.

        Examples
        --------
        >>> from poisson_eb.sklearn import PoissonDenoiser
        >>> PoissonDenoiser().fit([[2, 0], [3, 0], [4, 9]]).transform([[7, 7]]).round(1)
        array([[3., 9.]])
        """
        check_is_fitted(self, "fits_")
        if bool(self.fits_[0].per_exposure) != (exposure is not None):
            was = "with" if exposure is None else "without"
            raise ValueError(f"the priors were fitted {was} exposure, so transform {was} it too")
        counts, sizes = self._checked(X, exposure, reset=False)
        estimates = np.empty(counts.shape[::-1])
        for row, fit, column in zip(estimates, self.fits_, _columns(counts), strict=True):
            row[:] = fit.prior.posterior_mean(column, exposure=sizes)
        return estimates.T

    def fit_transform(
        self, X: ArrayLike, y: object = None, exposure: ArrayLike | None = None
    ) -> Floats:
        """Fit a prior to each column, and replace each count by its posterior mean.

        Parameters
        ----------
        X : array_like or sparse matrix
            Counts, one observation in each row.
        y : object, optional
            Ignored.
        exposure : array_like, optional
            A size factor for each row, as in `fit`.

        Returns
        -------
        ndarray
            The estimates, in the shape of `X`.

        Examples
        --------
        >>> from scipy.sparse import csr_array
        >>> from poisson_eb.sklearn import PoissonDenoiser
        >>> PoissonDenoiser().fit_transform(csr_array([[0], [2], [4]]), exposure=[1, 2, 3]).round(1)
        array([[1.],
               [1.],
               [1.]])
        """
        return self.fit(X, exposure=exposure).transform(X, exposure=exposure)

    def _checked(
        self, X: ArrayLike, exposure: ArrayLike | None, reset: bool
    ) -> tuple[Any, Floats | None]:
        check_indexes(X=X, exposure=exposure)
        counts = validate_data(self, X, reset=reset, accept_sparse="csc")
        check_non_negative(counts, type(self).__name__)
        if exposure is None:
            return counts, None
        sizes = as_non_negative(exposure, "exposure", 1)
        if len(sizes) != counts.shape[0]:
            raise ValueError(f"exposure has {len(sizes)} entries, but X has {counts.shape[0]} rows")
        return counts, sizes

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.categorical = True  # scikit-learn's only tag for whole-number input
        tags.input_tags.sparse = True
        return tags


def _columns(counts: Any) -> Iterator[Integers]:
    """The columns of a dense array or a CSC matrix, as whole numbers."""
    if isinstance(counts, np.ndarray):
        yield from as_counts(counts, "X", 2).T
        return
    for place in range(counts.shape[1]):
        stored = slice(*counts.indptr[place : place + 2])
        column = np.bincount(counts.indices[stored], counts.data[stored], counts.shape[0])
        yield as_counts(column, f"X[:, {place}]")
