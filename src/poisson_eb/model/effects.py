"""The fitted effects of covariates, and the prior of θ = exp(x′β) u that they give to each row."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.design import Design
from poisson_eb.model.inputs import (
    Floats,
    as_numbers,
    as_observations,
    as_positive,
    refuse,
    refuse_unseen,
)
from poisson_eb.model.smooth_prior import SmoothPrior

#: x′β is cut at this size, so that a wild covariate gives a wild rate and no overflow.
MAX_LOG_RATIO = 100.0

#: The Gauss-Hermite rule of five nodes for a standard normal variable.
_NODES = np.sqrt(5 + math.sqrt(10) * np.array([1, -1, 0, -1, 1])) * [-1, -1, 0, 1, 1]
_NODE_WEIGHTS = 4.8 / (_NODES**4 - 6 * _NODES**2 + 3) ** 2
#: Five nodes cannot follow a lognormal distribution that is wider than this.
_MAX_SD = 2.0


@dataclass(frozen=True, eq=False)
class Effects:
    """The coefficients β of the terms of a `Design`, in the units of its columns.

    A level's coefficient compares it with the average row of the sample.

    Attributes
    ----------
    centre : ndarray
        The mean of each numeric column. A row there, at average levels, has x′β = 0.
    coefficients : ndarray
        β, one for each term.
    errors : ndarray
        Their standard errors: those of negative binomial regression with at most a weak ridge.
    covariance : ndarray
        The posterior covariance of the logarithm of the prior's scale, and then of β.
    ridge : float
        λ, the prior precision of a level's coefficient and of a standardised column's.
    levels : tuple of int
        How many levels each factor has.
    """

    centre: Floats
    coefficients: Floats
    errors: Floats
    covariance: Floats
    ridge: float
    levels: tuple[int, ...]

    def __post_init__(self) -> None:
        levels = tuple(map(int, self.levels))
        terms = np.size(self.centre) + sum(levels)
        shapes = {
            "centre": (np.size(self.centre),),
            "coefficients": (terms,),
            "errors": (terms,),
            "covariance": (terms + 1, terms + 1),
        }
        for name, shape in shapes.items():
            array = as_numbers(getattr(self, name), name).astype(np.float64)
            if array.shape != shape:
                raise ValueError(f"{name} must have the shape {shape}, but has {array.shape}")
            refuse(~np.isfinite(array), array, name, "is missing or infinite")
            array.setflags(write=False)
            self.__dict__[name] = array
        self.__dict__.update(ridge=as_positive(self.ridge, "ridge"), levels=levels)

    def ratios(self, design: Design) -> Floats:
        """exp(x′β): each row's rate over that of an average row, before its count is known."""
        logs = self._centred(design).times(self.coefficients)
        return np.exp(logs.clip(-MAX_LOG_RATIO, MAX_LOG_RATIO))

    def log_sds(self, design: Design) -> Floats:
        """The standard error of the logarithm of each row's prior mean."""
        unseen = np.sum(design.codes < 0, axis=1)
        return np.sqrt(self._centred(design).variances(self.covariance) + unseen / self.ridge)

    def _centred(self, design: Design) -> Design:
        if (design.numbers.shape[1], design.levels) != (len(self.centre), self.levels):
            raise ValueError("the design has other terms than those that were fitted")
        return design.with_numbers(design.numbers - self.centre)


@dataclass(frozen=True)
class RowPriors:
    """The prior of θ for each row of a design, given the prior of u and the effects.

    The methods are those of a prior, for arrays with one entry a row. They allow for the error in
    β: a row's posterior is the average of those at five values of its exp(x′β).
    """

    prior: SmoothPrior
    effects: Effects
    design: Design

    def baseline(self, exposure: ArrayLike | None = None) -> Floats:
        """The mean of θ before the count is known. The exposure matters only under truncation."""
        if not self.prior.truncated_below:
            return self.effects.ratios(self.design) * self.prior.mean()
        return self.posterior_mean(0, exposure=exposure, at_most=math.inf)

    def posterior_mean(
        self, y: ArrayLike, *, exposure: ArrayLike | None = None, at_most: ArrayLike | None = None
    ) -> Floats:
        """E[θ | Y = y]."""
        return self._summarise("mean", y, exposure, at_most)

    def posterior_sd(
        self, y: ArrayLike, *, exposure: ArrayLike | None = None, at_most: ArrayLike | None = None
    ) -> Floats:
        """The standard deviation of θ given the count."""
        return self._summarise("sd", y, exposure, at_most)

    def posterior_quantile(
        self,
        y: ArrayLike,
        q: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Floats:
        """The smallest t with P(θ ≤ t | Y = y) ≥ q. A column of levels gives a row for each."""
        return self._summarise("quantile", y, exposure, at_most, q=q)

    def posterior_sf(
        self,
        y: ArrayLike,
        t: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Floats:
        """P(θ > t | Y = y)."""
        return self._summarise("sf", y, exposure, at_most, t=t)

    def predictive_quantile(
        self,
        y: ArrayLike,
        q: ArrayLike,
        *,
        exposure: ArrayLike | None = None,
        future_exposure: ArrayLike | None = None,
        at_most: ArrayLike | None = None,
    ) -> Floats:
        """The quantile of a new count with the same θ, by default at the same exposure."""
        if future_exposure is None:
            future_exposure = 1.0 if exposure is None else exposure
        return self._summarise(
            "predictive_quantile", y, exposure, at_most, q=q, future_exposure=future_exposure
        )

    def _summarise(
        self,
        summary: str,
        y: ArrayLike,
        exposure: ArrayLike | None,
        at_most: ArrayLike | None,
        **more: ArrayLike,
    ) -> Floats:
        low, sizes, ends, *further = as_observations(y, exposure, at_most, **more)
        if self.prior.truncated_below:
            refuse_unseen(low, sizes, ends, self.prior.truncated_below, True)
        high = low if ends is None else ends
        arrays = np.broadcast_arrays(np.arange(len(self.design)), low, high, sizes, *further)
        rows, *columns = (each.ravel() for each in arrays)
        result = self.prior._components_for(summary).summarise(
            summary, *columns, scales=self._scales[:, rows], scale_weights=_NODE_WEIGHTS
        )
        return result.reshape(arrays[0].shape)

    @cached_property
    def _scales(self) -> Floats:
        """exp(x′β) at each node, in rows. Its mean over the nodes is the fitted value.

        The posterior of x′β is skewed to the left, as that of a Gamma variable's logarithm is.
        Nodes centred on its mode would raise the estimates of the rows that have few events.
        """
        factors = np.exp(np.outer(_NODES, np.minimum(self.effects.log_sds(self.design), _MAX_SD)))
        return factors * (self.effects.ratios(self.design) / (_NODE_WEIGHTS @ factors))
