"""The least favourable prior on [0, h] under squared error, equation (3) and Appendix A.

For any prior, its Bayes risk ≤ the minimax risk ≤ the largest risk r(θ) of its Bayes rule. The two
bounds meet when r is equal at all atoms and nowhere higher, and Newton's method solves these
conditions. Maximising the Bayes risk would not do: the lowest atoms weigh too little to move it,
yet they set the estimates for low counts. The solution is known in closed form for small h, and is
followed from there by continuation in h.

A `rule` here is an array of the estimates at the counts 0, 1, 2 and so on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats, as_non_negative, as_positive, refuse
from poisson_eb.model.prior import Prior

MIN_BOUND, MAX_BOUND = 1e-3, 300.0

_TOLERANCE = 1e-11  # on the relative distance between the two bounds
_CONTINUATION_STEP = 0.15  # in √h
_SCAN_STEP = 0.04  # in √θ, where a Poisson probability has width 1/2


@dataclass(frozen=True)
class LeastFavorable:
    """A prior from `least_favorable_prior`, with bounds on the minimax risk.

    With r(θ) the risk of the prior's Bayes rule, and w its weights,

        bayes_risk = Σ w r(atom)  ≤  minimax risk  ≤  max of r over [0, h] = max_risk

    The two are within 1e-11 of each other, relatively. The maximum is found by a scan of r in
    steps of at most 0.04 in √θ, with Newton's method at each peak. Unlike `Fit.gap`, it is not
    proved between the points of the scan.

    Attributes
    ----------
    prior : Prior
        The least favourable prior. Its `posterior_mean` is the minimax rule.
    bayes_risk : float
        The prior's Bayes risk, which is a lower bound on the minimax risk.
    max_risk : float
        The largest risk of the rule that was found on [0, h].

    Examples
    --------
    >>> import poisson_eb as eb
    >>> worst = eb.least_favorable_prior(3)
    >>> worst.prior.atoms.round(3)
    array([0.   , 0.693, 3.   ])
    >>> round(worst.bayes_risk, 8), round(worst.max_risk, 8)
    (0.69269611, 0.69269611)
    """

    prior: Prior
    bayes_risk: float
    max_risk: float

    def risk(self, theta: ArrayLike) -> Floats:
        """The minimax rule's mean squared error, r(θ) = E[(rule(Y) - θ)²] for Y ~ Poisson(θ).

        Parameters
        ----------
        theta : array_like
            True means, from 0 to 600.

        Returns
        -------
        ndarray
            The risk at each. The rule never exceeds h, so above h the risk can pass `max_risk`.

        Examples
        --------
        >>> import poisson_eb as eb
        >>> eb.least_favorable_prior(3).risk([0, 1.5, 3, 6]).round(3)
        array([0.693, 0.609, 0.693, 9.595])
        """
        theta = as_non_negative(theta, "theta")
        refuse(theta > 2 * MAX_BOUND, theta, "theta", f"is above the limit of {2 * MAX_BOUND:g}")
        rule = self.prior.posterior_mean(_likely_counts(theta.max(initial=0.0)))
        blocks = np.array_split(theta.ravel(), 1 + theta.size * len(rule) // 2**18)
        return np.concatenate([_risk(rule, block) for block in blocks]).reshape(theta.shape)[()]


def least_favorable_prior(h: float) -> LeastFavorable:
    """The prior on [0, h] with the largest Bayes risk under squared error (equation 3).

    Its Bayes rule needs no data, and is minimax: it minimises

        max over θ in [0, h] of E[(rule(Y) - θ)²]

    Parameters
    ----------
    h : float
        The largest possible θ, from 0.001 to 300.

    Returns
    -------
    LeastFavorable
        The prior, and bounds on the minimax risk.

    Raises
    ------
    ValueError
        For any other `h`.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> eb.least_favorable_prior(3).prior.posterior_mean([0, 2, 10]).round(3)
    array([0.832, 2.301, 3.   ])
    """
    h = as_positive(h, "h")
    if not MIN_BOUND <= h <= MAX_BOUND:
        raise ValueError(f"h must be from {MIN_BOUND:g} to {MAX_BOUND:g}, not {h:g}")
    worst = _solve_from(_two_point_prior(min(h, 0.8)))
    step = _CONTINUATION_STEP
    while worst is not None and (reached := worst.prior.atoms[-1]) < h and step > 1e-6:
        larger = _solve_from(_stretch(worst.prior, min((math.sqrt(reached) + step) ** 2, h)))
        worst, step = (worst, step / 2) if larger is None else (larger, _CONTINUATION_STEP)
    if worst is None or worst.prior.atoms[-1] < h:
        raise RuntimeError(f"the least favourable prior for h = {h!r} was not found")
    return worst


def _two_point_prior(h: float) -> Prior:
    """Return the prior on 0 and h whose rule has equal risk at both. It is optimal for h ≤ 0.8."""
    at_zero = 1 / (1 + math.exp(h / 2))
    return Prior([0, h], [at_zero, 1 - at_zero])


def _stretch(prior: Prior, h: float) -> Prior:
    """Scale the atoms so that the highest is h."""
    return Prior(prior.atoms / prior.atoms[-1] * h, prior.weights)


def _solve_from(start: Prior) -> LeastFavorable | None:
    """Solve for the h that is the highest atom of `start`, adding an atom wherever r peaks higher.

    Return None if `start` is too far from the solution, so that the caller tries a smaller step.
    """
    for _ in range(3):
        prior = _equalise_risk(start)
        if prior is None:
            return None
        rule = prior.posterior_mean(_likely_counts(prior.atoms[-1]))
        bayes_risk = float(prior.weights @ _risk(rule, prior.atoms))
        theta, max_risk = _highest_risk(rule, prior.atoms[-1])
        if max_risk <= bayes_risk * (1 + _TOLERANCE):
            return LeastFavorable(prior, bayes_risk, max(max_risk, bayes_risk))
        start = _add_atom(prior, theta, max_risk / bayes_risk - 1)
    return None


def _add_atom(prior: Prior, theta: float, excess: float) -> Prior:
    """Add an atom whose weight is small beside the mixture's probability near it."""
    weights = np.append(prior.weights, min(excess, 0.1) * prior.pmf(round(theta)))
    return Prior(np.append(prior.atoms, theta), weights / weights.sum())


def _equalise_risk(prior: Prior) -> Prior | None:
    """Make r equal at all atoms and flat at the inner ones, or return None if Newton fails."""
    for _ in range(25):
        growth, shift, residual = _newton_step(prior)
        if residual < _TOLERANCE / 100:
            return prior
        widths = np.sqrt(prior.atoms + 1)
        damping = 1 / max(1, np.abs(growth).max(), 4 * np.abs(shift / widths).max())
        weights = prior.weights * np.exp(damping * growth)
        atoms = np.clip(prior.atoms + damping * shift, 0, prior.atoms[-1])
        prior = Prior(atoms, weights / weights.sum())
    return None


def _newton_step(prior: Prior) -> tuple[Floats, Floats, float]:
    """Return Newton's changes in the log-weights and in the atoms, and the relative residual."""
    atoms, weights, size = prior.atoms, prior.weights, len(prior.atoms)
    kernel = _kernel(len(_likely_counts(atoms[-1])), atoms)
    marginal = kernel @ weights
    rule = kernel @ (weights * atoms) / marginal
    risk, slope, curvature = _risk_derivatives(rule, atoms, kernel)
    error = atoms - rule[:, None]
    # Up to factors, these are the derivatives of the rule in each log-weight and atom. They are
    # also the derivatives in the rule of r and r' at each atom.
    response = np.hstack([kernel * error, _derivative(kernel) * error + kernel])
    # The last unknown is the common value of r, and the last equation keeps the sum of the weights.
    jacobian = np.zeros((2 * size + 1, 2 * size + 1))
    jacobian[:-1, :-1] = -2 * response.T @ (response * np.tile(weights, 2) / marginal[:, None])
    jacobian[:-1, size:-1] += np.vstack([np.diag(slope), np.diag(curvature)])
    jacobian[:size, -1], jacobian[-1, :size] = -1, weights
    level = weights @ risk
    residual = np.concatenate([risk - level, slope, [0]])
    is_inner = (atoms < atoms[-1]) & ((atoms > 0) | (slope > 0))
    is_free = np.concatenate([np.ones(size, dtype=bool), is_inner, [True]])
    step = np.zeros(2 * size + 1)
    step[is_free] = np.linalg.solve(jacobian[np.ix_(is_free, is_free)], -residual[is_free])
    return step[:size], step[size:-1], np.abs(residual[is_free]).max() / level


def _highest_risk(rule: Floats, h: float) -> tuple[float, float]:
    """Return the θ in [0, h] of largest risk, and that risk, by a scan refined at every peak."""
    grid = h * np.linspace(0, 1, 20 + int(math.sqrt(h) / _SCAN_STEP)) ** 2
    scanned = _risk(rule, grid)
    padded = np.pad(scanned, 1)
    (peaks,) = np.nonzero((scanned >= padded[:-2]) & (scanned >= padded[2:]))
    low, high = grid[np.maximum(peaks - 1, 0)], grid[np.minimum(peaks + 1, len(grid) - 1)]
    theta = grid[peaks]
    for _ in range(4):
        _, slope, curvature = _risk_derivatives(rule, theta, _kernel(len(rule), theta))
        theta = np.clip(theta + slope / np.abs(curvature), low, high)
    thetas, risks = np.append(grid, theta), np.append(scanned, _risk(rule, theta))
    return float(thetas[risks.argmax()]), float(risks.max())


def _risk(rule: Floats, theta: Floats) -> Floats:
    """Return r(θ), the mean squared error of the rule at each θ."""
    return np.sum(_kernel(len(rule), theta) * (theta - rule[:, None]) ** 2, axis=0)


def _risk_derivatives(rule: Floats, theta: Floats, kernel: Floats) -> Floats:
    """Return r(θ), r'(θ) and r''(θ) as three rows."""
    error = theta - rule[:, None]
    first = _derivative(kernel)
    terms = (
        kernel * error**2,
        first * error**2 + 2 * kernel * error,
        _derivative(first) * error**2 + 4 * first * error + 2 * kernel,
    )
    return np.sum(terms, axis=1)


def _derivative(kernel: Floats) -> Floats:
    """Return the derivative in θ of Poi(y; θ), which is Poi(y - 1; θ) - Poi(y; θ)."""
    return -np.diff(kernel, axis=0, prepend=0)


def _kernel(size: int, theta: Floats) -> Floats:
    """Return Poi(y; θ) for y below `size`, by recurrence from exp(-θ). That is safe to θ = 600."""
    return np.cumprod(np.vstack([np.exp(-theta), theta / np.arange(1, size)[:, None]]), axis=0)


def _likely_counts(h: float) -> np.ndarray:
    """Return the counts from 0 up, but for a tail of probability under 1e-20 for every θ ≤ h."""
    return np.arange(int(h + 10 * math.sqrt(h)) + 20)
