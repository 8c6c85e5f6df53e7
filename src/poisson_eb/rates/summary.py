"""The summary of the fits, and the warnings about them."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
from scipy.special import ndtri

from poisson_eb.io.table import listed, quoted
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.account import account
from poisson_eb.rates.dataset import Dataset
from poisson_eb.rates.estimates import COEFFICIENT_COLUMNS, coefficients, is_determined, support
from poisson_eb.rates.models import MIN_GROUP, Model
from poisson_eb.rates.sample import Group, Sample
from poisson_eb.rates.settings import Settings
from poisson_eb.solver.exposure_check import check_exposure
from poisson_eb.solver.result import Fit

MAX_LISTED = 12
MAX_TERMS_LISTED = 30
#: A prior from fewer observations than this is a rough one.
SMALL_GROUP = 30
#: Publishers withhold the counts below one of these.
THRESHOLDS = (2, 3, 4, 5, 6, 10, 11, 15, 16, 20, 21, 25, 30, 50, 100)


def summary(models: Mapping[Group, Model], dataset: Dataset) -> Iterator[str]:
    """The lines that describe the fits, and what the added columns mean."""
    settings, sample, column = dataset.settings, dataset.sample, dataset.source.count_name
    report, first = settings.report, next(iter(models.values())).fit
    yield from _units(dataset)
    action = f"of {settings.prior} applied to" if settings.prior else "to"
    yield f"{first.method} fit {action} {_number(sample)} observation(s) of {column!r}"
    if sample.at_most is not None:
        censored = sample.frequencies[sample.at_most > sample.counts].sum()
        yield f"{censored:,.10g} of them are censored: only a range is known"
    yield from account(dataset, models)
    if least := first.prior.truncated_below:
        yield f"the prior is that of the units seen, with counts from {least} up"
    if None in models:
        yield from _one_fit(models[None], report.scale, is_new=not settings.prior)
    else:
        yield from _group_fits(models, sample, report.scale)
    yield from coefficient_lines(models, settings)
    if settings.standardize:
        times = f", times {report.per:,.10g}" if report.per else ""
        yield f"estimates are ratios to the expected count{times}"
    elif report.per:
        yield f"rates are per {report.per:,.10g} of {settings.exposure!r}"
    if report.plug_in and first.method != "smooth":
        yield "sd, lower and upper take the fitted prior as known, and understate the uncertainty"
    elif first.method != "smooth" and any(model.interval_fit for model in models.values()):
        smooth = settings.wording.option("method", "smooth")
        yield f"sd, lower and upper come from a smooth prior; {smooth} estimates with it too"
    if sample.is_weighted and not settings.prior and any(m.smooth for m in models.values()):
        yield (
            f"the intervals take the fractional frequencies for {_number(sample)} observations: "
            "scale survey weights to sum to the effective sample size, (Σw)²/Σw², "
            "or the intervals can be too narrow"
        )


def _units(dataset: Dataset) -> Iterator[str]:
    settings, units = dataset.settings, dataset.units
    if units is not None:
        into = f"{len(units.chunk.numbers):,} unit(s) of {listed(list(settings.unit))}"
        if settings.count_rows:
            yield f"{units.rows.sum():,} row(s) are counted as the events of {into}"
        else:
            yield f"{units.rows.sum():,} row(s) are summed to {into}"
    if settings.standardize:
        strata = {stratum for rates in dataset.strata.values() for stratum in rates}
        whose = "saved" if settings.prior else "group's own" if settings.by else "table's own"
        yield (
            f"expected counts come from the {whose} rates in {len(strata):,} stratum(s) "
            f"of {listed(list(settings.standardize))}"
        )
        if units is None:
            yield f"each row is a unit of its own; {settings.wording.option('unit')} sums rows"


def coefficient_lines(models: Mapping[Group, Model], settings: Settings) -> Iterator[str]:
    """The table of coefficients as text, or its first rows."""
    rows = [
        (term if name is None else f"{name}: {term}", values)
        for name, model in models.items()
        for term, values in zip(
            model.terms, coefficients(model, settings.report.level), strict=True
        )
    ]
    if not rows:
        return
    yield (
        f"coefficients, and rate ratios with {100 * settings.report.level:g}% intervals "
        "(per unit of a number; for a level, against the average row):"
    )
    shown = [
        (term if len(term) <= 50 else f"{term[:47]}...", row)
        for term, row in rows[:MAX_TERMS_LISTED]
    ]
    width = max(len(term) for term, _ in shown)
    yield f"  {'':{width}}" + "".join(f" {name:>10}" for name in COEFFICIENT_COLUMNS)
    for term, values in shown:
        yield f"  {term:{width}}" + "".join(f" {value:10.4g}" for value in values)
    if len(rows) > len(shown):
        where = "the attribute `coefficients`" if settings.wording.in_python else "--coefficients"
        yield f"  and {len(rows) - len(shown):,} more: see {where}"


def _one_fit(model: Model, scale: float, is_new: bool) -> Iterator[str]:
    fit = model.fit
    if is_new or not fit.converged:
        yield _certificate(fit)
    yield f"{'prior of an average row' if model.effects else 'prior'}: {_prior(fit, scale)}"
    if is_determined(fit) and len(fit.prior.weights) <= MAX_LISTED:
        for place, weight in zip(support(fit), fit.prior.weights, strict=True):
            yield f"  {place * scale:12.6g}  with weight {weight:.6g}"


def _group_fits(models: Mapping[Group, Model], sample: Sample, scale: float) -> Iterator[str]:
    names = [name for name in sample.groups if name and name in models]
    for name in islice(names, MAX_LISTED):
        fit, size = models[name].fit, _number(sample.groups[name])
        yield f"group {quoted(name)}, {size} observation(s): {_prior(fit, scale)}; {_gap(fit)}"
    if rest := [models[name].fit for name in names[MAX_LISTED:]]:
        worst = max(rest, key=lambda fit: fit.gap)
        yield f"and {len(rest):,} more group(s), with the largest {_gap(worst)}"


def _certificate(fit: Fit) -> str:
    return f"log-likelihood {fit.log_likelihood:.6f}, {_gap(fit)}"


def _gap(fit: Fit) -> str:
    return f"optimality gap {fit.gap:.1e} ({'converged' if fit.converged else 'NOT converged'})"


def _prior(fit: Fit, scale: float) -> str:
    prior = fit.prior
    kind = f"Gamma(s) of shape {prior.shape:.4g}" if isinstance(prior, SmoothPrior) else "atom(s)"
    if not is_determined(fit):
        return f"{len(prior.weights)} {kind}, one of many that fit as well"
    if prior.truncated_below and fit.per_exposure:  # who is seen, and so the mean, varies with it
        return f"{len(prior.weights)} {kind}"
    return f"{len(prior.weights)} {kind}, mean {prior.mean() * scale:.6g}"


def _number(sample: Sample) -> str:
    return f"{sample.frequencies.sum():{',.10g' if sample.is_weighted else ','}}"


def doubts(models: Mapping[Group, Model], dataset: Dataset, are_saved: bool) -> Iterator[str]:
    """Warnings that the estimates may not be what the user wants.

    `are_saved` says that the models were fitted to another table.
    """
    settings, sample = dataset.settings, dataset.sample
    groups = {name: group for name, group in sample.groups.items() if name in models}
    saved = str(settings.prior or "the fit")
    if not groups:
        names = listed(list(filter(None, models)), 10)
        raise ValueError(f"the table has none of the groups of {saved}, which are {names}")
    if left_out := [name for name in sample.groups if name and name not in models]:
        cause = f"are too small, with fewer than {MIN_GROUP} observations"
        cause = f"have no prior in {saved}" if are_saved else cause
        yield f"{len(left_out):,} group(s) {cause}, and get no estimates: {listed(left_out, 10)}"
    if are_saved:
        yield from _doubts_of_saved(models, groups, settings, saved)
        return
    if small := [name for name in groups if name and groups[name].size < SMALL_GROUP]:
        yield (
            f"{len(small):,} group(s) are small, with fewer than {SMALL_GROUP} observations, so "
            f"their priors are rough and their intervals may be too narrow: {listed(small, 10)}"
        )
    least = 1 if settings.count_rows else int(sample.counts.min())
    truncate = settings.wording.option("truncated_below", least)
    if settings.method not in (None, "npmle", "smooth"):
        truncate += f" with {settings.wording.option('method', 'npmle')}"
    if settings.count_rows and not settings.truncated_below:
        yield (
            "units without events are unseen, since a list of events has no row for them. "
            f"Unless every unit is in the list, these estimates are too high for small counts: "
            f"pass {truncate}"
        )
    elif least in THRESHOLDS and not (settings.truncated_below or settings.unit):
        # A threshold applies to a table's cells, so the least sum of a unit is no sign of one.
        # Where nothing is withheld, a fit seldom expects two counts below the least one.
        if (expected := _expected_below(least, models, groups)) >= 2:
            yield (
                f"the least count is {least}, but the fit expects about {expected:,.0f} below it. "
                f"If counts below {least} are withheld, these estimates are too high: "
                f"pass {truncate}"
            )
    elif not settings.truncated_below and _lacks_zeros(models, groups, sample):
        yield (
            "there are many ones but no zeros. If a unit with a count of 0 cannot be in the table, "
            f"as with words, species or reported events, these estimates are wrong: pass {truncate}"
        )
    yield from _exposure_doubts(models, groups, dataset)


def _exposure_doubts(
    models: Mapping[Group, Model], groups: dict[Group, Sample], dataset: Dataset
) -> Iterator[str]:
    """Warn if θ depends on the exposure, which every prior here takes it not to do."""
    checks = {}
    for name, group in groups.items():
        model = models[name]
        if group.exposure is not None and (
            check := check_exposure(
                (model.smooth or model.fit).prior,
                group.counts,
                group.exposure,
                frequencies=group.frequencies,
                at_most=group.at_most,
                effects=model.effects,
                design=model.design(group.covariates, group.values),
            )
        ):
            checks[name] = check
    # Bonferroni's threshold keeps the chance of a false alarm at 1% for the table as a whole.
    least = -ndtri(0.005 / max(len(checks), 1))
    failed = [
        name for name, check in checks.items() if check.is_significant and abs(check.z) > least
    ]
    settings, names = dataset.settings, dataset.source.names
    covariates = {names[key] for key in settings.covariates if key in dataset.source.functions}
    if not failed or (settings.exposure is not None and names[settings.exposure] in covariates):
        return
    worst = max(failed, key=lambda name: abs(checks[name].z))
    check, where = checks[worst], ""
    if worst is not None:
        where = f" in group {quoted(worst)}" + f" and {len(failed) - 1:,} more" * bool(failed[1:])
    rate, size = ("ratio", "expected count") if settings.standardize else ("rate", "exposure")
    yield (
        f"the {rate} depends on the {size}{where} (z = {check.z:.1f}): it is "
        f"{_change(check.per_doubling - 1, 'higher', 'lower')} where that is twice as large, and "
        f"the smallest fifth of the units is estimated about "
        f"{_change(check.bias_smallest, 'too high', 'too low')}. {_exposure_advice(dataset)}"
    )


def _change(share: float, up: str, down: str) -> str:
    return f"{abs(share):.0%} {up if share > 0 else down}"


def _exposure_advice(dataset: Dataset) -> str:
    settings, option = dataset.settings, dataset.settings.wording.option
    if settings.exposure is None:
        return "To allow for it, add the logarithm of each unit's size as a covariate"
    steps = [f"add {option('covariate', f'log({settings.exposure})')}"]
    if settings.method not in (None, "smooth"):
        steps.append(f"use {option('method', 'smooth')}")
    if settings.upper is not None:
        steps.append("leave out --upper")
    if dataset.sample.exposure is not None and not dataset.sample.exposure.all():
        steps.append(
            "drop the units without exposure"
            if settings.wording.in_python
            else "pass --skip-invalid for the units without exposure"
        )
    return f"To allow for it, {' and '.join(steps)}"


def _lacks_zeros(
    models: Mapping[Group, Model], groups: dict[Group, Sample], sample: Sample
) -> bool:
    """Whether the fits expect so many zeros that chance does not explain seeing none."""
    if sample.counts.min() != 1:
        return False
    share_of_ones = np.average(sample.counts == 1, weights=sample.frequencies)
    return _expected_below(1, models, groups) >= (3 if share_of_ones >= 0.25 else 10)


def _expected_below(
    least: int, models: Mapping[Group, Model], groups: dict[Group, Sample]
) -> float:
    """How many of the observations the fits expect to have a count below `least`."""
    expected = 0.0
    for name, group in groups.items():
        prior, exposure = models[name].fit.prior, models[name].adjusted(group).exposure
        chances = prior.pmf(0, at_most=least - 1 or None, exposure=exposure)
        expected += float((group.frequencies * chances).sum())
    return expected


def _doubts_of_saved(
    models: Mapping[Group, Model], groups: dict[Group, Sample], settings: Settings, saved: str
) -> Iterator[str]:
    fits = [model.fit for model in models.values()]
    if any(fit.per_exposure is None for fit in fits):
        assumed = "is not" if settings.exposure is None else "is"
        yield (
            f"{saved} does not say whether θ is per unit of exposure; "
            f"it is applied as if it {assumed}"
        )
    if not settings.report.plug_in and not all(model.smooth for model in models.values()):
        yield (
            f"{saved} holds no smooth prior, so each row gets the exact Poisson interval "
            "of its own count; fit again with --json for shorter ones"
        )
    seen, expected = 0.0, 0.0
    for name, group in groups.items():
        fit, sizes = models[name].fit, models[name].adjusted(group).exposure
        exposure = group.frequencies * (1.0 if sizes is None else sizes)
        seen += float(group.frequencies @ group.counts.astype(np.float64))
        expected += float(exposure.sum()) * fit.prior.mean()
    is_complete = not (settings.truncated_below or settings.censored or settings.at_most)
    if is_complete and 20 * (min(seen, expected) + 1) < max(seen, expected) < np.inf:
        yield (
            f"the counts add up to {seen:,.6g}, but the saved prior expects {expected:,.6g}: "
            "check that it was fitted to rows of this kind, with this unit of exposure"
        )
