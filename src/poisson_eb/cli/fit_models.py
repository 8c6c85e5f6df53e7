"""The model of each group of rows: fitted to them, or saved earlier and checked against them."""

import math
import warnings
from functools import partial
from pathlib import Path

from poisson_eb.cli.fit_request import Request, require_likelihood
from poisson_eb.cli.terminal import ProgressBar, warn
from poisson_eb.io.counts.sample import Group, Sample
from poisson_eb.io.saved_models import Model, load_models
from poisson_eb.io.table import quoted
from poisson_eb.solver.dispatch import SMALL_WORK, work_of
from poisson_eb.solver.progress import reported_to

#: A group with fewer observations has nothing to borrow strength from, and is not fitted.
MIN_GROUP = 3


def fit_models(sample: Sample, request: Request) -> dict[Group, Model]:
    """Fit each group that is large enough. A table without groups is fitted whatever its size."""
    method = request.method or "npmle"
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
    with ProgressBar("Fitting") as bar, reported_to(partial(_show_step, bar)):
        for name, group in groups.items():
            where = "" if name is None else f"group {quoted(name)}: "
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                try:
                    models[name] = _model(group, method, request, work)
                except ValueError as error:
                    raise ValueError(f"{where}{error}") from None
            notes += [f"{where}{warning.message}" for warning in caught]
            if work > SMALL_WORK:
                bar.advance(len(models) / len(groups))
    warn(dict.fromkeys(notes))
    return models


def _show_step(bar: ProgressBar, step: int, gap: float) -> None:
    bar.describe(f"step {step}" + (f", gap {gap:.0e}" if math.isfinite(gap) else ""))


def _model(sample: Sample, method: str, request: Request, work: float) -> Model:
    from poisson_eb.solver.fit import fit_sample

    fitting = partial(
        fit_sample,
        sample.counts,
        frequencies=sample.frequencies,
        exposure=sample.exposure,
        at_most=sample.at_most,
        truncated_below=request.wanted.truncated_below,
        work=work,
    )
    upper = None if request.upper is None else request.upper / request.report.scale
    fit = fitting(method, upper=upper)
    if method == "smooth" or request.report.plug_in:
        return Model(fit)
    try:
        return Model(fit, fitting("smooth"))
    except ValueError as error:  # the estimates are sound, and exact intervals remain
        warnings.warn(f"no smooth prior was fitted: {error}", RuntimeWarning, stacklevel=1)
        return Model(fit)


def saved_models(path: Path, request: Request) -> dict[Group, Model]:
    """The models of `--prior`, if they describe the same kind of rows as the options do."""
    models, by = load_models(path)
    wanted = request.wanted
    if by is not None and wanted.by is None:
        raise ValueError(f"{path} has a prior for each value of {quoted(by)}: pass --by")
    if by is None and wanted.by is not None:
        raise ValueError(f"{path} has one prior for all rows: leave out --by")
    for fit in (model.fit for model in models.values()):
        if fit.per_exposure and wanted.exposure is None:
            raise ValueError(f"{path} was fitted with exposures, so θ is a rate: pass --exposure")
        if fit.per_exposure is False and wanted.exposure is not None:
            raise ValueError(
                f"{path} was fitted without exposures, so θ is no rate: leave out --exposure"
            )
        if wanted.truncated_below not in (0, least := fit.prior.truncated_below):
            raise ValueError(
                f"{path} was fitted to counts from {least} up: leave out --truncated-below"
            )
    return models
