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

    Args:
        method: "npmle", "hellinger" or "chi2".
        upper: Confines every column's prior to [0, upper].
        tol: The optimality gap that each fit must reach.

    Attributes:
        fits_: Each column's `Fit`, with its prior and gap.
        n_features_in_: The number of columns.
        feature_names_in_: Their names, if the input had any.
    """

    def __init__(
        self, method: str = "npmle", *, upper: float | None = None, tol: float = 1e-9
    ) -> None:
        self.method = method
        self.upper = upper
        self.tol = tol

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit a prior to each column of the counts X. y is ignored."""
        columns = self._as_counts(X, reset=True).T
        self.fits_ = [
            fit_prior(column, self.method, upper=self.upper, tol=self.tol) for column in columns
        ]
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The posterior mean of each count in X, whether or not `fit` saw that value."""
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
