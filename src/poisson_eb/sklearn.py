"""The paper's column-wise empirical Bayes filter (Section 5.3) as a scikit-learn transformer."""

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

from poisson_eb.model.inputs import Floats, Integers, as_counts
from poisson_eb.solver.fit import fit_prior

__all__ = ["PoissonDenoiser"]


class PoissonDenoiser(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Replace each count by its posterior mean under a prior fitted to its column.

    This is the filter of the paper's Section 5.3. It works in a `Pipeline` and with pandas output.

    Parameters
    ----------
    method : {"npmle", "hellinger", "chi2"}
        The distance, as in `fit_prior`.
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

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit a prior to each column.

        Parameters
        ----------
        X : array_like
            Counts, one observation in each row.
        y : object, optional
            Ignored.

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
        columns = self._as_counts(X, reset=True).T
        self.fits_ = [
            fit_prior(column, self.method, upper=self.upper, tol=self.tol) for column in columns
        ]
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Replace each count by its posterior mean, whether or not `fit` saw that value.

        Parameters
        ----------
        X : array_like
            Counts, in the columns that `fit` saw.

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
        pairs = zip(self.fits_, self._as_counts(X, reset=False).T, strict=True)
        return np.column_stack([fit.prior.posterior_mean(column) for fit, column in pairs])

    def _as_counts(self, X: ArrayLike, reset: bool) -> Integers:
        array = validate_data(self, X, reset=reset)
        check_non_negative(array, type(self).__name__)
        return as_counts(array, "X", 2)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.input_tags.categorical = True  # scikit-learn's only tag for whole-number input
        return tags
