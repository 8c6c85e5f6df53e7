"""The numbers that are added to each row: the estimate, its interval and the rest."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc, gammainccinv, gammaincinv

from poisson_eb.io.counts.output import Estimated
from poisson_eb.io.counts.reader import Chunk
from poisson_eb.model.inputs import Floats
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group, RowList, distinct_observations, observations
from poisson_eb.rates.settings import Report
from poisson_eb.solver.result import Fit

Mask = NDArray[np.bool_]

UNDETERMINED = "get no estimate, because the censored counts leave it undetermined"
EXACT = (
    "get the exact Poisson interval of their own count, "
    "because the fitted prior gives none of any width"
)
BEYOND = "have a count that contradicts --upper, and so an interval that says little"
OUTSIDE = "have a plug-in interval that does not hold their estimate"


class Observed(NamedTuple):
    """Counts that lie from `y` to `at_most`, and their exposures."""

    y: Floats
    at_most: Floats
    exposure: Floats

    def only(self, chosen: Mask) -> "Observed":
        """The observations that the mask selects."""
        return Observed(*(column[chosen] for column in self))

    @property
    def given(self) -> dict[str, Any]:
        """The keyword arguments that go with `y` in a prior's methods."""
        is_exact = np.array_equal(self.y, self.at_most)
        return {
            "at_most": None if is_exact else self.at_most,
            "exposure": 1.0 if (self.exposure == 1).all() else self.exposure,
        }


def is_determined(fit: Fit) -> bool:
    """Whether the censored counts leave neither the prior's tail nor 1% of its weight open."""
    is_open = np.isin(support(fit), fit.unanchored)
    return fit.open_from is None and not is_open[-1] and bool(fit.prior.weights @ is_open < 0.01)


def support(fit: Fit) -> Floats:
    """The atoms of a discrete prior, or the means of a smooth one's components."""
    return fit.prior.means if isinstance(fit.prior, SmoothPrior) else fit.prior.atoms


def column_names(report: Report) -> list[str]:
    """The added columns, in order."""
    optional = {"crude": report.per, "p_above": report.above}
    return ["estimate", "sd", "lower", "upper", *(k for k, v in optional.items() if v is not None)]


class Estimator:
    """Estimates the rows of one chunk after another, each distinct observation once."""

    def __init__(self, models: dict[Group, Model], report: Report) -> None:
        self._models, self._report = models, report
        self._remarks: dict[str, RowList] = defaultdict(RowList)

    def __call__(self, chunk: Chunk) -> Estimated:
        codes: dict[Group, int] = {}
        columns, complete = observations(chunk, codes)
        names = column_names(self._report)
        choice = np.full(len(chunk.rows), -1, np.intp)  # the last row of values stays empty
        if not complete.any():
            return Estimated(chunk, np.full((1, len(names)), np.nan), choice)
        first, choice[complete] = distinct_observations(columns[:, complete])
        distinct = columns[:, complete][:, first]
        values = np.full((len(first) + 1, len(names)), np.nan)
        remarked: dict[str, Mask] = defaultdict(lambda: np.zeros(len(values), np.bool_))
        starts = np.searchsorted(distinct[0], np.arange(len(codes) + 1))
        for name, code in codes.items():
            part = slice(starts[code], starts[code + 1])
            if name in self._models and part.start < part.stop:
                observed = Observed(*distinct[1:, part])
                found, remarks = estimates(self._models[name], observed, self._report)
                values[part] = np.transpose([found[name] for name in names])
                for remark, applies in remarks.items():
                    remarked[remark][part] = applies
        for remark, applies in remarked.items():
            self._remarks[remark].add(chunk.numbers[applies[choice]])
        return Estimated(chunk, values, choice)

    def notes(self) -> list[str]:
        """The warnings about the rows that have been estimated so far."""
        return [note for remark, rows in self._remarks.items() for note in rows.notes(remark)]


def estimates(
    model: Model, observed: Observed, report: Report
) -> tuple[dict[str, Floats], dict[str, Mask]]:
    """The added columns by name, in the user's unit, and the rows that each warning is about."""
    fit = model.fit
    known = np.asarray(fit.determines(observed.y, **observed.given))
    estimate = np.full(len(known), np.nan)
    if known.any():
        chosen = observed.only(known)
        estimate[known] = fit.prior.posterior_mean(chosen.y, **chosen.given)
    if report.plug_in:
        sd, lower, upper, p_above = _posterior(fit, observed, known, report)
        remarks = {OUTSIDE: (estimate < lower * (1 - 1e-9)) | (estimate > upper * (1 + 1e-9))}
    else:
        (sd, lower, upper, p_above), remarks = _covering(model, observed, known, report)
        lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
    has_rate = (observed.y == observed.at_most) & (observed.exposure > 0)
    crude = observed.y * report.scale / np.where(has_rate, observed.exposure, np.nan)
    rates = {"estimate": estimate, "sd": sd, "lower": lower, "upper": upper}
    columns = {name: rate * report.scale for name, rate in rates.items()}
    return columns | {"crude": crude, "p_above": p_above}, remarks | {UNDETERMINED: ~known}


def _covering(
    model: Model, observed: Observed, known: Mask, report: Report
) -> tuple[Floats, dict[str, Mask]]:
    """The sd, limits and P(θ > above) under the smooth prior, cut at any bound on θ.

    A row for which that prior gives no interval of any width gets the exact Poisson one.
    """
    fit, smooth = model.fit, model.smooth
    spread = np.full((4, len(known)), np.nan)
    if smooth is not None:
        usable = known & smooth.determines(observed.y, **observed.given)
        spread = _posterior(smooth, observed, usable, report)
    exact = known & ~(spread[1] < spread[2])
    spread[:, exact] = _exact(observed.only(exact), fit.prior.truncated_below, report)
    remarks = {} if smooth is None else {EXACT: exact}
    if fit.upper is not None:
        remarks[BEYOND] = spread[1] >= fit.upper
        spread[0] = np.minimum(spread[0], fit.upper / 2)  # the largest sd on [0, upper]
        spread[1:3] = np.minimum(spread[1:3], fit.upper)
        spread[3] *= (report.above or 0) / report.scale < fit.upper
    return spread, remarks


def _posterior(fit: Fit, observed: Observed, chosen: Mask, report: Report) -> Floats:
    """The sd, both limits and P(θ > above) of the chosen observations, and NaN for the others."""
    spread = np.full((4, len(chosen)), np.nan)
    if chosen.any():
        prior, y, given = fit.prior, observed.y[chosen], observed.only(chosen).given
        spread[0, chosen] = prior.posterior_sd(y, **given)
        spread[1, chosen] = prior.posterior_quantile(y, (1 - report.level) / 2, **given)
        spread[2, chosen] = prior.posterior_quantile(y, (1 + report.level) / 2, **given)
        if report.above is not None:
            spread[3, chosen] = prior.posterior_sf(y, report.above / report.scale, **given)
    return spread


def _exact(observed: Observed, truncated_below: int, report: Report) -> Floats:
    """Garwood's limits, which need no prior; the sd and P(θ > above) are under a flat prior.

    P(Y ≥ y | Y ≥ t) ≤ P(Y ≥ y - t), so the lower limit for y - t is safe under truncation.
    """
    y, at_most, exposure = observed
    tail, excess, is_open = (1 - report.level) / 2, y - truncated_below, np.isinf(at_most)
    lower = np.where(excess > 0, gammaincinv(np.maximum(excess, 1), tail), 0.0)
    upper = np.where(is_open, np.inf, gammainccinv(at_most + 1, tail))
    shape = np.where((y == at_most) & (exposure > 0), y + 1, np.nan)
    p_above = gammaincc(shape, exposure * (report.above or 0) / report.scale)
    with np.errstate(divide="ignore", invalid="ignore"):  # no exposure leaves all of [0, ∞)
        limits = np.where(lower > 0, lower / exposure, 0.0), upper / exposure
    return np.array([np.sqrt(shape) / exposure, *limits, p_above])
