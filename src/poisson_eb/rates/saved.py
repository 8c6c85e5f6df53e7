"""What `poisson-eb fit --json` writes and `--prior` reads: the fits behind one table."""

from pathlib import Path
from typing import Any

from poisson_eb import __version__
from poisson_eb.io.saved import GROUPS_KIND, fit_from_record, read_record, record_of, write_record
from poisson_eb.io.table import quoted
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group
from poisson_eb.rates.settings import Settings
from poisson_eb.solver.result import Fit

GROUPS_FORMAT = 1


def save_models(models: dict[Group, Model], path: Path, by: str | None) -> None:
    """Write the models as JSON. Without groups, `load_fit` reads the file too."""
    if by is None:
        record = _record(models[None])
    else:
        record = {
            "kind": GROUPS_KIND,
            "format": GROUPS_FORMAT,
            "written_by": f"poisson-eb {__version__}",
            "by": by,
            "groups": {name: _record(model) for name, model in models.items()},
        }
    write_record(record, path)


def load_models(path: Path) -> tuple[dict[Group, Model], str | None]:
    """The model of each group, and the name of the column that held the groups, if any."""
    record = read_record(path)
    if not isinstance(record, dict) or record.get("kind") != GROUPS_KIND:
        return {None: _model(record, str(path))}, None
    version, by, groups = map(record.get, ("format", "by", "groups"))
    if type(version) is int and version > GROUPS_FORMAT:
        raise ValueError(f"{path} has format {version}, which needs a newer poisson-eb")
    has_groups = isinstance(by, str) and bool(groups)
    if version != GROUPS_FORMAT or not has_groups or not isinstance(groups, dict):
        raise ValueError(f"{path} is damaged: it needs a format, a column and its groups")
    return {name: _model(one, f"{path}, group {name!r},") for name, one in groups.items()}, by


def saved_models(path: Path, settings: Settings) -> dict[Group, Model]:
    """The models of `--prior`, if they describe the same kind of rows as the options do."""
    models, by = load_models(path)
    if by is not None and settings.by is None:
        raise ValueError(f"{path} has a prior for each value of {quoted(by)}: pass --by")
    if by is None and settings.by is not None:
        raise ValueError(f"{path} has one prior for all rows: leave out --by")
    for fit in (model.fit for model in models.values()):
        if fit.per_exposure and settings.exposure is None:
            raise ValueError(f"{path} was fitted with exposures, so θ is a rate: pass --exposure")
        if fit.per_exposure is False and settings.exposure is not None:
            raise ValueError(
                f"{path} was fitted without exposures, so θ is no rate: leave out --exposure"
            )
        if settings.truncated_below not in (0, least := fit.prior.truncated_below):
            raise ValueError(
                f"{path} was fitted to counts from {least} up: leave out --truncated-below"
            )
    return models


def _record(model: Model) -> dict[str, Any]:
    record = record_of(model.fit)
    if model.interval_fit is not None:
        record["interval_fit"] = record_of(model.interval_fit)
    return record


def _model(record: Any, source: str) -> Model:
    fit = _fit(record, source)
    return Model(fit, _fit(record["interval_fit"], source) if "interval_fit" in record else None)


def _fit(record: Any, source: str) -> Fit:
    fit = fit_from_record(record, source)
    if not isinstance(fit, Fit):
        raise ValueError(f"{source} is a fit in several dimensions; a column of counts has one")
    return fit
