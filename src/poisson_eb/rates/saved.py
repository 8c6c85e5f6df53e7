"""Save and load fits: `save_fit` and `load_fit`, and the file of `--json` and `--prior`.

The record of one fit is that of `io.saved`. This module adds what a table's model has besides:
the smooth fit for intervals, covariates, strata, groups and the names of the columns.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from poisson_eb import __version__
from poisson_eb.io.saved import GROUPS_KIND, fit_from_record, read_record, record_of, write_record
from poisson_eb.io.table import label, listed
from poisson_eb.model.effects import Effects
from poisson_eb.rates.covariates import Covariate
from poisson_eb.rates.dataset import Source, spelt_as
from poisson_eb.rates.models import Model
from poisson_eb.rates.sample import Group, joined
from poisson_eb.rates.settings import Settings
from poisson_eb.solver.result import Fit

if TYPE_CHECKING:  # pandas and the joint solver each take half a second to import
    from poisson_eb.rates.frame import RatesFit
    from poisson_eb.solver.joint import JointFit

GROUPS_FORMAT = 2

_ONE_COLUMN = ("count", "exposure", "frequency", "at_most")
_MANY_COLUMNS = ("by", "unit", "standardize", "covariates", "factors")


def save_fit(fit: Fit | JointFit | RatesFit, path: str | os.PathLike[str]) -> None:
    """Write a fit as JSON, completely or not at all.

    The file has `kind`, `format` (now 3), `written_by`, the attributes of the fit and those of its
    prior: `weights`, `truncated_below`, and either `atoms` or `means`, `shape` and
    `widened_shapes`. The atoms of a joint fit are rows. Infinity is written "inf". The file
    holds no counts.

    A `RatesFit` is written as `poisson-eb fit --json` does, and `--prior` reads it. It adds the
    names of the `columns`, the smooth `interval_fit` of a discrete prior, the `covariates` with
    their `effects`, and the rates of the `strata`. With groups, there is one such record for each
    name under `groups`, in a file whose own `format` is 2.

    Parameters
    ----------
    fit : Fit, JointFit or RatesFit
        From `fit_prior`, `fit_joint_prior` or `fit_rates`.
    path : str or path
        The file to write or replace.

    Raises
    ------
    ValueError
        If `fit` is none of these.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> import json, pathlib
    >>> eb.save_fit(eb.fit_prior([2, 3, 4]), "fit.json")
    >>> record = json.loads(pathlib.Path("fit.json").read_text())
    >>> record["kind"], record["format"], record["weights"]
    ('poisson-eb fit', 3, [1.0])
    """
    if not hasattr(fit, "prior"):
        from poisson_eb.rates.frame import RatesFit

        if isinstance(fit, RatesFit):
            return save_models(fit._models, fit._settings, path)
    return write_record(record_of(fit), path)  # type: ignore[arg-type]


def load_fit(path: str | os.PathLike[str]) -> Fit | JointFit | RatesFit:
    """Read the fit that `save_fit` or `poisson-eb fit --json` wrote.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    Fit, JointFit or RatesFit
        What was saved, to the last bit. The command's file gives a `RatesFit` if it has groups,
        units, strata or covariates, and otherwise a `Fit`. No `gap` is checked again, since the
        file has no counts. Format 1 does not say whether θ is per unit of exposure, so
        `per_exposure` is then None. A smooth prior of format 2 has no `widened_shapes`, and gives
        the intervals that it gave. A joint fit of format 2 has `proved=False`.

    Raises
    ------
    ValueError
        If the file is damaged or of a newer format. Also for the fits by group of version 0.2,
        which do not name their columns, and which only `--prior` can apply.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fit = eb.fit_prior([0, 0, 1, 5, 7])
    >>> eb.save_fit(fit, "fit.json")
    >>> eb.load_fit("fit.json") == fit
    True
    """
    record = read_record(path)
    if not isinstance(record, dict) or not record.keys() & {"columns", "effects", "strata"}:
        return fit_from_record(record, str(path))
    from poisson_eb.rates.frame import RatesFit

    return RatesFit._restored(*_decoded(record, str(path)))


def own_names(settings: Settings, source: Source) -> Settings:
    """The settings with each column under the table's own name, as a saved fit has them."""
    names: dict[str, Any] = {
        role: source.names.get(getattr(settings, role)) for role in _ONE_COLUMN
    }
    for role in _MANY_COLUMNS:
        names[role] = tuple(map(source.covariate_name, getattr(settings, role)))
    names["count"] = source.count_name
    return replace(settings, **names)


def save_models(
    models: Mapping[Group, Model], settings: Settings | None, path: str | os.PathLike[str]
) -> None:
    """Write the models, and the columns that `settings` names.

    One model of counts and exposures alone may go without settings. `load_fit` then gives a `Fit`.
    """
    if settings is None or not settings.by:
        record = _record(models[None])
    else:
        record = {
            "kind": GROUPS_KIND,
            "format": GROUPS_FORMAT,
            "written_by": f"poisson-eb {__version__}",
            "by": joined(settings.by),
            "groups": {name: _record(model) for name, model in models.items()},
        }
    if settings is not None:
        record["columns"] = {role: getattr(settings, role) for role in _ONE_COLUMN + _MANY_COLUMNS}
    write_record(record, path)


def load_models(path: Path) -> tuple[dict[Group, Model], Settings]:
    """The model of each group, and the settings that the file records."""
    return _decoded(read_record(path), str(path))


def check_kind(models: Mapping[Group, Model], saved: Settings, given: Settings) -> None:
    """Refuse options of the command that describe another kind of rows than a saved fit's."""
    path, option = given.prior, given.wording.option
    if len(saved.by) != len(given.by):
        if not saved.by:
            raise ValueError(f"{path} has one prior for all rows: leave out --by")
        raise ValueError(
            f"{path} has a prior for each value of {listed(list(saved.by))}: "
            f"pass {option('by', *saved.by)}"
        )
    if len(saved.standardize) != len(given.standardize):
        if not saved.standardize:
            raise ValueError(f"{path} is not standardised: leave out --standardize")
        raise ValueError(
            f"{path} is standardised: pass {option('standardize', *saved.standardize)}"
        )
    for fit in (model.fit for model in models.values()):
        per_exposure = saved.exposure is not None if saved.standardize else fit.per_exposure
        if per_exposure and given.exposure is None:
            raise ValueError(f"{path} was fitted with exposures, so θ is a rate: pass --exposure")
        if per_exposure is False and given.exposure is not None:
            raise ValueError(
                f"{path} was fitted without exposures, so θ is no rate: leave out --exposure"
            )
    if given.truncated_below not in (0, saved.truncated_below):
        raise ValueError(
            f"{path} was fitted to counts from {saved.truncated_below} up: "
            "leave out --truncated-below"
        )


def matched(saved: Settings, given: Settings, source: Source) -> Settings:
    """Check the given covariates, and return the settings with columns in the saved order."""
    wanted = set(saved.covariates + saved.factors)
    names = map(source.covariate_name, given.covariates + given.factors)
    if {spelt_as(name, wanted) for name in names} != wanted:
        if not wanted:
            raise ValueError(f"{given.prior} has no covariates: leave out --covariate and --factor")
        options = {"covariate": saved.covariates, "factor": saved.factors}
        needed = " ".join(given.wording.option(k, *names) for k, names in options.items() if names)
        raise ValueError(
            f"{given.prior} needs the covariates that it was fitted with: pass {needed}"
        )

    def ordered(keys: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
        found = {label(source.names[key]): key for key in keys}
        is_same = found.keys() == set(map(label, names))
        return tuple(found[label(name)] for name in names) if is_same else keys

    by, strata = ordered(given.by, saved.by), ordered(given.standardize, saved.standardize)
    return replace(given, by=by, standardize=strata)


def _record(model: Model) -> dict[str, Any]:
    record = record_of(model.fit)
    if model.interval_fit is not None:
        record["interval_fit"] = record_of(model.interval_fit)
    if model.effects is not None:
        record["covariates"] = [{"name": c.name, "levels": c.levels} for c in model.covariates]
        record["effects"] = {
            field.name: np.asarray(getattr(model.effects, field.name)).tolist()
            for field in fields(Effects)
        }
    if model.strata is not None:
        record["strata"] = [{"labels": key, "rate": rate} for key, rate in model.strata.items()]
    return record


def _decoded(record: Any, source: str) -> tuple[dict[Group, Model], Settings]:
    if not isinstance(record, dict) or record.get("kind") != GROUPS_KIND:
        models: dict[Group, Model] = {None: _model(record, source)}
        settings = Settings()
    else:
        version, by, groups = map(record.get, ("format", "by", "groups"))
        if type(version) is int and version > GROUPS_FORMAT:
            raise ValueError(f"{source} has format {version}, which needs a newer poisson-eb")
        is_whole = isinstance(by, str) and isinstance(groups, dict) and groups
        if version not in (1, GROUPS_FORMAT) or not is_whole:
            raise ValueError(f"{source} is damaged: it needs a format, a column and its groups")
        models = {
            name: _model(one, f"{source}, group {name!r},")
            for name, one in record["groups"].items()
        }
        settings = Settings(by=(record["by"],))
    with _damage_reported(source):
        if "columns" in record:
            settings = _settings(record["columns"])
        _check_agreement(models, settings)
    least = next(iter(models.values())).fit.prior.truncated_below
    return models, replace(settings, truncated_below=least)


def _settings(columns: dict[str, Any]) -> Settings:
    names: dict[str, Any] = {role: _texts(role, columns[role]) for role in _MANY_COLUMNS}
    for role in _ONE_COLUMN:
        is_absent = columns[role] is None and role != "count"
        names[role] = None if is_absent else _texts(role, [columns[role]])[0]
    return Settings(**names)


def _check_agreement(models: dict[Group, Model], settings: Settings) -> None:
    """Refuse a file whose columns are not those that its models use."""
    used = {(c.name, c.levels is None) for m in models.values() for c in m.covariates}
    named = set(settings.covariates + settings.factors)
    if {name for name, _ in used} != named or len(used) != len(named):
        raise ValueError("its covariates are not those under columns")
    if (None in models) == bool(settings.by):
        raise ValueError("its groups are not those under columns")
    for model in models.values():
        widths = set(map(len, model.strata or ())) - {len(settings.standardize)}
        if widths or (model.strata is None) == bool(settings.standardize):
            raise ValueError("its strata are not those under columns")


def _model(record: Any, source: str) -> Model:
    model = Model(_fit(record, source))
    if "interval_fit" in record:
        model = replace(model, interval_fit=_fit(record["interval_fit"], source))
    with _damage_reported(source):
        if "effects" in record or "covariates" in record:
            model = _with_effects(model, record)
        if "strata" in record:
            strata = {_texts("labels", each["labels"]): each["rate"] for each in record["strata"]}
            if not all(type(r) in (int, float) and 0 <= r < math.inf for r in strata.values()):
                raise ValueError("the rate of a stratum must be a number from 0 up")
            model = replace(model, strata=strata)
    return model


def _with_effects(model: Model, record: dict[str, Any]) -> Model:
    covariates = tuple(
        Covariate(
            _texts("a covariate's name", [each["name"]])[0],
            None if each["levels"] is None else _texts("levels", each["levels"]),
        )
        for each in record["covariates"]
    )
    effects = Effects(**{field.name: record["effects"][field.name] for field in fields(Effects)})
    sizes = [None if covariate.levels is None else len(covariate.codes) for covariate in covariates]
    if sizes != [None] * len(effects.centre) + list(effects.levels) or not covariates:
        raise ValueError("its effects are not those of its covariates")
    if model.fit.method != "smooth" or model.interval_fit is not None:
        raise ValueError("covariates need a smooth prior")
    return replace(model, covariates=covariates, effects=effects)


@contextmanager
def _damage_reported(source: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{source} is damaged: {error} is missing") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{source} is damaged: {error}") from None


def _texts(name: str, values: Any) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise ValueError(f"{name} must be text")
    return tuple(values)


def _fit(record: Any, source: str) -> Fit:
    fit = fit_from_record(record, source)
    if not isinstance(fit, Fit):
        raise ValueError(f"{source} is a fit in several dimensions; a column of counts has one")
    return fit
