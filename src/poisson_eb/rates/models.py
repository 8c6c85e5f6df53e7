"""Fit a model to each group of rows."""

import math
import warnings
from functools import partial
from typing import NamedTuple, Protocol

from poisson_eb.io.table import quoted
from poisson_eb.rates.sample import Group, Sample
from poisson_eb.rates.settings import Settings, require_likelihood
from poisson_eb.solver.dispatch import SMALL_WORK, work_of
from poisson_eb.solver.progress import reported_to
from poisson_eb.solver.result import Fit

#: A group with fewer observations has nothing to borrow strength from, and is not fitted.
MIN_GROUP = 3


class Model(NamedTuple):
    """The fit that gives the estimates, and any other, smooth one that gives their intervals."""

    fit: Fit
    interval_fit: Fit | None = None

    @property
    def smooth(self) -> Fit | None:
        """The fit that the default intervals come from, if there is one."""
        return self.fit if self.fit.method == "smooth" else self.interval_fit


class Progress(Protocol):
    """Something that shows how far the fits have come, such as the command's progress bar."""

    def advance(self, share: float) -> None:
        """Show the share that is done."""

    def describe(self, detail: str) -> None:
        """Show where the work stands, if its share is not known."""


def fit_models(
    sample: Sample, settings: Settings, bar: Progress
) -> tuple[dict[Group, Model], list[str]]:
    """Fit each group that is large enough, and return the models and any warnings.

    A table without groups is fitted whatever its size.
    """
    method = settings.method or "npmle"
    if sample.at_most is not None:
        require_likelihood(method, "a count such as 7+ or <5", "censored counts")
    groups = {
        name: group
        for name, group in sample.groups.items()
        if name is None or group.size >= MIN_GROUP
    }
    if not groups:
        raise ValueError(
            f"every group is too small, with fewer than {MIN_GROUP} observations: "
            "give --by a column with fewer values, or leave it out"
        )
    work = sum(work_of(group.counts) for group in groups.values())
    models, notes = {}, []
    with reported_to(partial(_show_step, bar)):
        for name, group in groups.items():
            where = "" if name is None else f"group {quoted(name)}: "
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                try:
                    models[name] = _model(group, method, settings, work)
                except ValueError as error:
                    raise ValueError(f"{where}{error}") from None
            notes += [f"{where}{warning.message}" for warning in caught]
            if work > SMALL_WORK:
                bar.advance(len(models) / len(groups))
    return models, list(dict.fromkeys(notes))


def _show_step(bar: Progress, step: int, gap: float) -> None:
    bar.describe(f"step {step}" + (f", gap {gap:.0e}" if math.isfinite(gap) else ""))


def _model(sample: Sample, method: str, settings: Settings, work: float) -> Model:
    from poisson_eb.solver.fit import fit_sample

    fitting = partial(
        fit_sample,
        sample.counts,
        frequencies=sample.frequencies,
        exposure=sample.exposure,
        at_most=sample.at_most,
        truncated_below=settings.truncated_below,
        work=work,
    )
    upper = None if settings.upper is None else settings.upper / settings.report.scale
    fit = fitting(method, upper=upper)
    if method == "smooth" or settings.report.plug_in:
        return Model(fit)
    try:
        return Model(fit, fitting("smooth"))
    except ValueError as error:  # the estimates are sound, and exact intervals remain
        warnings.warn(f"no smooth prior was fitted: {error}", RuntimeWarning, stacklevel=1)
        return Model(fit)
