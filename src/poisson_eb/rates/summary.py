"""The summary of the fits, and the warnings about them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from poisson_eb.io.table import listed, quoted
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.estimates import is_determined, support
from poisson_eb.rates.models import MIN_GROUP, Model
from poisson_eb.rates.sample import Group, Sample
from poisson_eb.rates.settings import Settings
from poisson_eb.solver.result import Fit

MAX_LISTED = 12
#: A prior from fewer observations than this is a rough one.
SMALL_GROUP = 30


def summary(
    models: dict[Group, Model], sample: Sample, column: str, settings: Settings
) -> Iterator[str]:
    """The lines that describe the fits, and what the added columns mean."""
    report, first = settings.report, next(iter(models.values())).fit
    action = f"of {settings.prior} applied to" if settings.prior else "to"
    yield f"{first.method} fit {action} {_number(sample)} observation(s) of {column!r}"
    if sample.at_most is not None:
        censored = sample.frequencies[sample.at_most > sample.counts].sum()
        yield f"{censored:,.10g} of them are censored: only a range is known"
    if least := first.prior.truncated_below:
        yield f"the prior is that of the units seen, with counts from {least} up"
    if None in models:
        yield from _one_fit(first, report.scale, is_new=not settings.prior)
    else:
        yield from _group_fits(models, sample, report.scale)
    if report.per:
        yield f"rates are per {report.per:,.10g} of {settings.exposure!r}"
    if report.plug_in and first.method != "smooth":
        yield "sd, lower and upper take the fitted prior as known, and understate the uncertainty"
    elif first.method != "smooth" and any(model.interval_fit for model in models.values()):
        yield "sd, lower and upper come from a smooth prior; --method smooth estimates with it too"
    if sample.is_weighted and not settings.prior and any(m.smooth for m in models.values()):
        yield (
            f"the intervals take the fractional frequencies for {_number(sample)} observations: "
            "scale survey weights to sum to the effective sample size, (Σw)²/Σw², "
            "or the intervals can be too narrow"
        )


def _one_fit(fit: Fit, scale: float, is_new: bool) -> Iterator[str]:
    if is_new or not fit.converged:
        yield _certificate(fit)
    yield f"prior: {_prior(fit, scale)}"
    if is_determined(fit) and len(fit.prior.weights) <= MAX_LISTED:
        for place, weight in zip(support(fit), fit.prior.weights, strict=True):
            yield f"  {place * scale:12.6g}  with weight {weight:.6g}"


def _group_fits(models: dict[Group, Model], sample: Sample, scale: float) -> Iterator[str]:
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


def doubts(models: dict[Group, Model], sample: Sample, settings: Settings) -> Iterator[str]:
    """Warnings that the estimates may not be what the user wants."""
    groups = {name: group for name, group in sample.groups.items() if name in models}
    if left_out := [name for name in sample.groups if name and name not in models]:
        cause = f"are too small, with fewer than {MIN_GROUP} observations"
        cause = f"have no prior in {settings.prior}" if settings.prior else cause
        yield f"{len(left_out):,} group(s) {cause}, and get no estimates: {listed(left_out, 10)}"
    if settings.prior:
        yield from _doubts_of_saved(models, groups, settings)
        return
    if small := [name for name in groups if name and groups[name].size < SMALL_GROUP]:
        yield (
            f"{len(small):,} group(s) are small, with fewer than {SMALL_GROUP} observations, so "
            f"their priors are rough and their intervals may be too narrow: {listed(small, 10)}"
        )
    if not settings.truncated_below and _lacks_zeros(models, groups, sample):
        yield (
            "there are many ones but no zeros. If a unit with a count of 0 cannot be in the table, "
            "as with words, species or reported events, these estimates are wrong: "
            "pass --truncated-below 1"
        )


def _lacks_zeros(models: dict[Group, Model], groups: dict[Group, Sample], sample: Sample) -> bool:
    """Whether the fits expect so many zeros that chance does not explain seeing none."""
    if sample.counts.min() != 1:
        return False
    expected = sum(
        (group.frequencies * models[name].fit.prior.pmf(0, exposure=group.exposure)).sum()
        for name, group in groups.items()
    )
    share_of_ones = np.average(sample.counts == 1, weights=sample.frequencies)
    return bool(expected >= (3 if share_of_ones >= 0.25 else 10))


def _doubts_of_saved(
    models: dict[Group, Model], groups: dict[Group, Sample], settings: Settings
) -> Iterator[str]:
    fits = [model.fit for model in models.values()]
    if any(fit.per_exposure is None for fit in fits):
        assumed = "is not" if settings.exposure is None else "is"
        yield (
            f"{settings.prior} does not say whether θ is per unit of exposure; "
            f"it is applied as if it {assumed}"
        )
    if not settings.report.plug_in and not all(model.smooth for model in models.values()):
        yield (
            f"{settings.prior} holds no smooth prior, so each row gets the exact Poisson interval "
            "of its own count; fit again with --json for shorter ones"
        )
    seen, expected = 0.0, 0.0
    for name, group in groups.items():
        fit = models[name].fit
        exposure = group.frequencies * (1.0 if group.exposure is None else group.exposure)
        seen += float(group.frequencies @ group.counts.astype(np.float64))
        expected += float(exposure.sum()) * fit.prior.mean()
    is_complete = not settings.truncated_below and not settings.censored
    if is_complete and 20 * (min(seen, expected) + 1) < max(seen, expected) < np.inf:
        yield (
            f"the counts add up to {seen:,.6g}, but the saved prior expects {expected:,.6g}: "
            "check that it was fitted to rows of this kind, with this unit of exposure"
        )
