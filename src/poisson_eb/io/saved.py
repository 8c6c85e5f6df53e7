"""Save a fit as JSON, and load it again exactly."""

from __future__ import annotations

import json
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poisson_eb import __version__
from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.fit_record import FORMAT, decoded_fit, encoded_fit
from poisson_eb.model.joint_prior import JointPrior
from poisson_eb.solver.result import Fit

if TYPE_CHECKING:  # the joint solver takes half a second to import
    from poisson_eb.solver.joint import JointFit

KIND = "poisson-eb fit"
GROUPS_KIND = "poisson-eb fits by group"


def save_fit(fit: Fit | JointFit, path: str | os.PathLike[str]) -> None:
    """Write a fit as JSON, completely or not at all.

    The file has `kind`, `format` (now 2), `written_by`, the attributes of the fit and those of its
    prior: `atoms` or `means` and `shape`, `weights` and `truncated_below`. The atoms of a joint
    fit are rows. Infinity is written "inf". The file holds no data.

    `poisson-eb fit --json` writes the same, and adds under `interval_fit` the smooth fit that gave
    its intervals. With `--by` it writes one such record for each name under `groups`.

    Parameters
    ----------
    fit : Fit or JointFit
        From `fit_prior` or `fit_joint_prior`.
    path : str or path
        The file to write or replace.

    Raises
    ------
    ValueError
        If `fit` is neither.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> import json, pathlib
    >>> eb.save_fit(eb.fit_prior([2, 3, 4]), "fit.json")
    >>> record = json.loads(pathlib.Path("fit.json").read_text())
    >>> record["kind"], record["format"], record["weights"]
    ('poisson-eb fit', 2, [1.0])
    """
    write_record(record_of(fit), path)


def load_fit(path: str | os.PathLike[str]) -> Fit | JointFit:
    """Read the fit that `save_fit` or `poisson-eb fit --json` wrote.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    Fit or JointFit
        Equal to the last bit. Its `gap` is not checked again, since the file has no counts.
        Format 1 does not say whether θ is per unit of exposure, so `per_exposure` is then None.

    Raises
    ------
    ValueError
        If the file is damaged, is of a newer format, or holds a fit for each of several groups.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fit = eb.fit_prior([0, 0, 1, 5, 7])
    >>> eb.save_fit(fit, "fit.json")
    >>> eb.load_fit("fit.json") == fit
    True
    """
    return fit_from_record(read_record(path), str(path))


def record_of(fit: Fit | JointFit) -> dict[str, Any]:
    """The JSON object of a fit."""
    if not (isinstance(fit, Fit) or isinstance(getattr(fit, "prior", None), JointPrior)):
        raise ValueError(f"fit must be a Fit or a JointFit, not a {type(fit).__name__}")
    stamp = {"kind": KIND, "format": FORMAT, "written_by": f"poisson-eb {__version__}"}
    return stamp | encoded_fit(fit)


def fit_from_record(record: Any, source: str) -> Fit | JointFit:
    """The fit in a JSON object, which errors call `source`."""
    kind = record.get("kind") if isinstance(record, dict) else None
    if kind == GROUPS_KIND:
        raise ValueError(
            f"{source} holds one fit for each group; apply it with poisson-eb fit --by --prior"
        )
    if kind != KIND:
        raise ValueError(f"{source} is not a fit saved by poisson-eb")
    version = record.get("format")
    if type(version) is int and version > FORMAT:
        raise ValueError(f"{source} has format {version}, which needs a newer poisson-eb")
    try:
        return decoded_fit(record)
    except KeyError as error:
        raise ValueError(f"{source} is damaged: {error} is missing") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise ValueError(f"{source} is damaged: {error}") from None


def write_record(record: dict[str, Any], path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_record(path: str | os.PathLike[str]) -> Any:
    try:
        return json.loads(Path(path).read_bytes(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged or not JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """`json` would keep the last value of a repeated name, in silence."""
    record = dict(pairs)
    if len(record) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{name!r} is given more than once")
    return record
