"""The numbers that are added to each row: the estimate, its interval and the rest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincc, gammainccinv, gammaincinv, ndtri

from poisson_eb.io.counts.output import Estimated
from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import listed, quoted
from poisson_eb.model.design import Design
from poisson_eb.model.effects import RowPriors
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.dataset import Dataset
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group, RowList, distinct_observations
from poisson_eb.rates.settings import Report, Settings
from poisson_eb.solver.result import Fit

COEFFICIENT_COLUMNS = ["estimate", "se", "ratio", "lower", "upper"]

UNDETERMINED = "get no estimate, because the censored counts leave it undetermined"
EXACT = (
    "get the exact Poisson interval of their own count, "
    "because the fitted prior gives none of any width"
)
BEYOND = "have a count that contradicts --upper, and so an interval that says little"
UNSEEN = "because the fit has not seen their level"
OUTSIDE = "have a plug-in interval that does not hold their estimate"


class Observed(NamedTuple):
    """Counts that lie from `y` to `at_most`, their exposures, and any covariates."""

    y: Floats
    at_most: Floats
    exposure: Floats
    design: Design | None = None

    def only(self, chosen: Flags) -> "Observed":
        """The observations that the mask selects."""
        design = None if self.design is None else self.design.take(chosen)
        return Observed(self.y[chosen], self.at_most[chosen], self.exposure[chosen], design)

    @property
    def given(self) -> dict[str, Any]:
        """The keyword arguments that go with `y` in a prior's methods."""
        is_exact = np.array_equal(self.y, self.at_most)
        return {
            "at_most": None if is_exact else self.at_most,
            "exposure": 1.0 if (self.exposure == 1).all() else self.exposure,
        }

    def prior(self, model: Model, fit: Fit) -> Prior | SmoothPrior | RowPriors:
        """The prior of these rows' θ under one of the model's fits."""
        if model.effects and self.design and isinstance(fit.prior, SmoothPrior):
            return RowPriors(fit.prior, model.effects, self.design)
        return fit.prior

    def determined(self, model: Model, fit: Fit) -> Flags:
        """Which of these rows' estimates the sample of that fit determines."""
        adjusted = self._replace(exposure=self.exposure * model.ratios(self.design))
        return np.asarray(fit.determines(self.y, **adjusted.given))


def is_determined(fit: Fit) -> bool:
    """Whether the censored counts leave neither the prior's tail nor 1% of its weight open."""
    is_open = np.isin(support(fit), fit.unanchored)
    return fit.open_from is None and not is_open[-1] and bool(fit.prior.weights @ is_open < 0.01)


def support(fit: Fit) -> Floats:
    """The atoms of a discrete prior, or the means of a smooth one's components."""
    return fit.prior.means if isinstance(fit.prior, SmoothPrior) else fit.prior.atoms


def column_names(settings: Settings) -> list[str]:
    """The added columns, in order."""
    optional = {
        "crude": settings.report.per is not None,
        "p_above": settings.report.above is not None,
        "baseline": settings.has_covariates,
        "expected": bool(settings.standardize),
    }
    return ["estimate", "sd", "lower", "upper", *(name for name in optional if optional[name])]


def coefficients(model: Model, level: float) -> Floats:
    """The `COEFFICIENT_COLUMNS` of each of the model's terms. The limits are those of the ratio."""
    if model.effects is None:
        return np.empty((0, len(COEFFICIENT_COLUMNS)))
    estimate, error = model.effects.coefficients, model.effects.errors
    margin = ndtri((1 + level) / 2) * error
    with np.errstate(over="ignore"):  # a column in tiny units
        ratios = np.exp([estimate, estimate - margin, estimate + margin])
    return np.column_stack([estimate, error, *ratios])


class ChunkEstimator:
    """Estimates the rows of one chunk after another, each distinct observation once."""

    def __init__(self, models: Mapping[Group, Model], dataset: Dataset, settings: Settings) -> None:
        self._models, self._dataset, self._settings = models, dataset, settings
        wording = settings.wording
        if settings.unit:
            wording = replace(wording, row=lambda number: quoted(dataset.labels([number])[0]))
        self._remarks: dict[str, RowList] = defaultdict(lambda: RowList(wording))
        self._unseen: dict[str, dict[str, None]] = defaultdict(dict)  # the levels, by remark

    def __call__(self, chunk: Chunk) -> Estimated:
        """The added columns of one of the dataset's chunks."""
        codes: dict[Group, int] = {}
        columns, complete = self._dataset.observations(chunk, codes)
        names = column_names(self._settings)
        choice = np.full(len(chunk.numbers), -1, np.intp)  # the last row of values stays empty
        if not complete.any():
            return Estimated(chunk.rows, np.full((1, len(names)), np.nan), choice)
        first, choice[complete] = distinct_observations(columns[:, complete])
        distinct = columns[:, complete][:, first]
        values = np.full((len(first) + 1, len(names)), np.nan)
        remarked: dict[str, Flags] = defaultdict(lambda: np.zeros(len(values), np.bool_))
        starts = np.searchsorted(distinct[0], np.arange(len(codes) + 1))
        for name, code in codes.items():
            part = slice(starts[code], starts[code + 1])
            if name in self._models and part.start < part.stop:
                found, remarks = self._group(self._models[name], distinct[1:, part])
                values[part] = np.transpose([found[name] for name in names])
                for remark, applies in remarks.items():
                    remarked[remark][part] = applies
        for remark, applies in remarked.items():
            self._remarks[remark].add(chunk.numbers[applies[choice]])
        return Estimated(chunk.rows, values, choice)

    def notes(self) -> Iterator[str]:
        """The warnings about the rows that have been estimated so far."""
        for remark, rows in self._remarks.items():
            levels = f" ({listed(list(self._unseen[remark]), 5)})" if self._unseen[remark] else ""
            yield from rows.notes(remark + levels)

    def _group(self, model: Model, columns: Floats) -> tuple[dict[str, Floats], dict[str, Flags]]:
        given, values = self._dataset.sample.covariates, columns[3:]
        observed = Observed(columns[0], columns[1], columns[2], model.design(given, values))
        found, remarks = estimates(model, observed, self._settings.report)
        found["expected"] = observed.exposure
        if self._settings.has_covariates:
            found["baseline"] = _baseline(model, observed) * self._settings.report.scale
        fitted = {each.name: each.codes for each in model.covariates if each.levels}
        for covariate, codes in zip(given, values, strict=True):
            if seen := fitted.get(covariate.name):
                levels = np.array(covariate.levels, object)[codes.astype(np.intp)]
                remark = f"get the average effect of {quoted(covariate.name)}, {UNSEEN}"
                remarks[remark] = np.array([level not in seen for level in levels])
                self._unseen[remark] |= dict.fromkeys(levels[remarks[remark]])
        return found, remarks


def _baseline(model: Model, observed: Observed) -> Floats:
    """The prior mean of each row's θ; NaN if the censored counts leave it undetermined."""
    if not is_determined(model.fit):
        return np.full(len(observed.y), np.nan)
    prior = observed.prior(model, model.fit)
    if isinstance(prior, RowPriors):
        return prior.baseline(observed.exposure)
    return prior.posterior_mean(0, exposure=observed.exposure, at_most=np.inf)


def estimates(
    model: Model, observed: Observed, report: Report
) -> tuple[dict[str, Floats], dict[str, Flags]]:
    """The posterior's columns by name, in the user's unit, and the rows that warnings are about."""
    fit = model.fit
    known = observed.determined(model, fit)
    estimate = np.full(len(known), np.nan)
    if known.any():
        chosen = observed.only(known)
        estimate[known] = chosen.prior(model, fit).posterior_mean(chosen.y, **chosen.given)
    if report.plug_in:
        sd, lower, upper, p_above = _posterior(model, fit, observed, known, report)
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
    model: Model, observed: Observed, known: Flags, report: Report
) -> tuple[Floats, dict[str, Flags]]:
    """The sd, limits and P(θ > above) under the smooth prior, cut at any bound on θ.

    A row for which that prior gives no interval of any width gets the exact Poisson one.
    """
    fit, smooth = model.fit, model.smooth
    spread = np.full((4, len(known)), np.nan)
    if smooth is not None:
        usable = known & observed.determined(model, smooth)
        spread = _posterior(model, smooth, observed, usable, report)
    exact = known & ~(spread[1] < spread[2])
    spread[:, exact] = _exact(observed.only(exact), fit.prior.truncated_below, report)
    remarks = {} if smooth is None else {EXACT: exact}
    if fit.upper is not None:
        remarks[BEYOND] = spread[1] >= fit.upper
        spread[0] = np.minimum(spread[0], fit.upper / 2)  # the largest sd on [0, upper]
        spread[1:3] = np.minimum(spread[1:3], fit.upper)
        spread[3] *= (report.above or 0) / report.scale < fit.upper
    return spread, remarks


def _posterior(model: Model, fit: Fit, observed: Observed, chosen: Flags, report: Report) -> Floats:
    """The sd, both limits and P(θ > above) of the chosen observations, and NaN for the others."""
    spread = np.full((4, len(chosen)), np.nan)
    if chosen.any():
        rows = observed.only(chosen)
        prior, y, given = rows.prior(model, fit), rows.y, rows.given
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
    y, at_most, exposure, _ = observed
    tail, excess, is_open = (1 - report.level) / 2, y - truncated_below, np.isinf(at_most)
    lower = np.where(excess > 0, gammaincinv(np.maximum(excess, 1), tail), 0.0)
    upper = np.where(is_open, np.inf, gammainccinv(at_most + 1, tail))
    shape = np.where((y == at_most) & (exposure > 0), y + 1, np.nan)
    p_above = gammaincc(shape, exposure * (report.above or 0) / report.scale)
    with np.errstate(divide="ignore", invalid="ignore"):  # no exposure leaves all of [0, ∞)
        limits = np.where(lower > 0, lower / exposure, 0.0), upper / exposure
    return np.array([np.sqrt(shape) / exposure, *limits, p_above])
