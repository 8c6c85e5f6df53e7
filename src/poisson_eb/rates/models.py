"""Fit a model to each group of rows."""

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from poisson_eb.io.table import listed, quoted
from poisson_eb.model.design import Design
from poisson_eb.model.effects import Effects
from poisson_eb.model.inputs import Floats
from poisson_eb.rates.covariates import Covariate, design_of, informative
from poisson_eb.rates.sample import Group, Sample
from poisson_eb.rates.settings import Settings
from poisson_eb.rates.units import StratumRates
from poisson_eb.solver.dispatch import SMALL_WORK, work_of
from poisson_eb.solver.progress import reported_to
from poisson_eb.solver.result import Fit

#: A group with fewer observations has nothing to borrow strength from, and is not fitted.
MIN_GROUP = 3

_MOST_NOTES = 3


@dataclass(frozen=True)
class Model:
    """All that is fitted to one group of rows.

    Attributes
    ----------
    fit
        Gives the estimates. With covariates, its prior is that of θ for an average row.
    interval_fit
        A smooth fit for the intervals, if `fit` is not one.
    covariates, effects
        The covariates that vary in the group, with the levels that it has; and their coefficients.
    strata
        The rates from which the group's expected counts come, if it is standardised.
    """

    fit: Fit
    interval_fit: Fit | None = None
    covariates: tuple[Covariate, ...] = ()
    effects: Effects | None = None
    strata: StratumRates | None = None

    @property
    def smooth(self) -> Fit | None:
        """The fit that the default intervals come from, if there is one."""
        return self.fit if self.fit.method == "smooth" else self.interval_fit

    @property
    def fits(self) -> list[Fit]:
        """The one or two fits."""
        return [self.fit] if self.interval_fit is None else [self.fit, self.interval_fit]

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient."""
        return [term for covariate in self.covariates for term in covariate.terms]

    def design(self, covariates: Sequence[Covariate], values: Floats) -> Design | None:
        """The design of rows with these values of a table's covariates, if the model has any."""
        return design_of(self.covariates, covariates, values) if self.covariates else None

    def ratios(self, design: Design | None) -> Floats | float:
        """exp(x′β) for each row of a design, and 1 without covariates."""
        return 1.0 if self.effects is None or design is None else self.effects.ratios(design)

    def adjusted(self, sample: Sample) -> Sample:
        """The sample with exp(x′β) taken into its exposures, so that `fit.prior` describes it."""
        if self.effects is None:
            return sample
        exposure = np.ones(len(sample.counts)) if sample.exposure is None else sample.exposure
        ratios = self.ratios(self.design(sample.covariates, sample.values))
        return replace(sample, exposure=exposure * ratios)


class Progress(Protocol):
    """Something that shows how far the fits have come, such as the command's progress bar."""

    def advance(self, share: float) -> None:
        """Show the share that is done."""

    def describe(self, detail: str) -> None:
        """Show where the work stands, if its share is not known."""


def fit_models(
    sample: Sample,
    settings: Settings,
    strata: Mapping[Group, StratumRates],
    bar: Progress | None = None,
) -> tuple[dict[Group, Model], list[Warning]]:
    """Fit each group that is large enough, and return the models and any warnings.

    A table without groups is fitted whatever its size.
    """
    if sample.at_most is not None:
        settings.require_likelihood("a count such as 7+ or <5", "censored counts")
    groups = {
        name: group
        for name, group in sample.groups.items()
        if name is None or group.size >= MIN_GROUP
    }
    if not groups:
        raise ValueError(
            f"every group is too small, with fewer than {MIN_GROUP} observations: "
            f"give {settings.wording.option('by')} a column with fewer values, or leave it out"
        )
    covariates, notes = _covariates_by_group(groups, sample.covariates)
    is_complete = sample.at_most is None and not settings.truncated_below
    is_poisson = is_complete and settings.chosen_method != "smooth"
    work = sum(work_of(group.counts, is_poisson) for group in groups.values())
    models = {}
    with reported_to(partial(_show_step, bar)) if bar else nullcontext():
        for name, group in groups.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                try:
                    if covariates[name]:
                        model = _regression(group, covariates[name], settings, work)
                    else:
                        model = _model(group, settings, work)
                except ValueError as error:
                    raise ValueError(f"{_where(name)}{error}") from None
            models[name] = replace(model, strata=strata.get(name, {} if strata else None))
            notes += [each.category(f"{_where(name)}{each.message}") for each in caught]
            if bar and work > SMALL_WORK:
                bar.advance(len(models) / len(groups))
    return models, list({str(note): note for note in notes}.values())


def _where(name: Group) -> str:
    return "" if name is None else f"group {quoted(name)}: "


def _show_step(bar: Progress, step: int, gap: float) -> None:
    bar.describe(f"step {step}" + (f", gap {gap:.0e}" if math.isfinite(gap) else ""))


def _covariates_by_group(
    groups: dict[Group, Sample], covariates: Sequence[Covariate]
) -> tuple[dict[Group, list[Covariate]], list[Warning]]:
    """The covariates that each group can inform. It is an error if no group can inform one."""
    kept: dict[Group, list[Covariate]] = {name: [] for name in groups}
    notes: list[Warning] = []
    for place, covariate in enumerate(covariates):
        causes = []
        for name, group in groups.items():
            try:
                kept[name].append(informative(covariate, group.values[place], group.rows))
            except ValueError as error:
                causes.append(f"{_where(name)}{error}")
        if len(causes) == len(groups):
            others = ", and no other group can use it either" if causes[1:] else ""
            raise ValueError(f"{causes[0]}{others}: leave it out")
        if causes:
            others = f", and in {len(causes) - 1:,} other group(s)" if causes[1:] else ""
            notes.append(RuntimeWarning(f"{causes[0]}; it is left out there{others}"))
    return kept, notes


def _observed(sample: Sample, settings: Settings) -> dict[str, Any]:
    """The keyword arguments that go with a sample's counts in a fit."""
    return {
        "frequencies": sample.frequencies,
        "exposure": sample.exposure,
        "at_most": sample.at_most,
        "truncated_below": settings.truncated_below,
    }


def _model(sample: Sample, settings: Settings, work: float) -> Model:
    from poisson_eb.solver.fit import fit_sample

    fitting = partial(fit_sample, sample.counts, work=work, **_observed(sample, settings))
    upper = None if settings.upper is None else settings.upper / settings.report.scale
    fit = fitting(method=settings.chosen_method, upper=upper)
    if fit.method == "smooth" or settings.report.plug_in:
        return Model(fit)
    try:
        return Model(fit, fitting(method="smooth"))
    except ValueError as error:  # the estimates are sound, and exact intervals remain
        warnings.warn(f"no smooth prior was fitted: {error}", RuntimeWarning, stacklevel=1)
        return Model(fit)


def _regression(
    sample: Sample, covariates: list[Covariate], settings: Settings, work: float
) -> Model:
    from poisson_eb.solver.regression import fit_regression

    design = design_of(covariates, sample.covariates, sample.values)
    found = fit_regression(sample.counts, design, work=work, **_observed(sample, settings))
    fit = replace(found.fit, converged=found.converged)
    model = Model(fit, None, tuple(covariates), found.effects)
    terms = model.terms
    notes = [
        f"the terms {listed([terms[at] for at in places], 8)} are collinear: the estimates are "
        "sound, but their coefficients cannot be told apart, and share the effect"
        for places in found.collinear[:_MOST_NOTES]
    ]
    if found.collinear[_MOST_NOTES:]:
        notes.append(f"{len(found.collinear) - _MOST_NOTES:,} more set(s) of terms are collinear")
    if eventless := [terms[at] for at in found.eventless]:
        notes.append(
            f"{len(eventless):,} term(s) mark a class without events, whose coefficient "
            f"is finite only because it is shrunk: {listed(eventless, 8)}"
        )
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=1)
    return model
