"""Save a fit as JSON, and load it again exactly."""

import json
import math
import os
from pathlib import Path
from typing import Any

from poisson_eb import __version__
from poisson_eb.io.atomic import atomic_path
from poisson_eb.model.prior import Prior
from poisson_eb.solver.result import Fit

KIND = "poisson-eb fit"
FORMAT = 1

_FIELDS: dict[str, type] = {
    "method": str,
    "solver": str,
    "upper": float,
    "tol": float,
    "converged": bool,
    "gap": float,
    "iterations": int,
    "log_likelihood": float,
}
#: JSON has no such numbers, so they are stored as these words.
_NOT_FINITE = ("inf", "-inf")


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit as JSON, completely or not at all.

    `poisson-eb fit --json` writes the same. The file has `kind`, `format` (now 1), `written_by`,
    `atoms`, `weights` and the other attributes of `Fit`. It holds no data, and does not say
    whether θ is per unit of exposure.

    Parameters
    ----------
    fit : Fit
        A fit in one dimension. A `JointFit` cannot be saved.
    path : str or path
        The file to write or replace.

    Raises
    ------
    ValueError
        If `fit` is not a `Fit`.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> import json, pathlib
    >>> eb.save_fit(eb.fit_prior([2, 3, 4]), "fit.json")
    >>> record = json.loads(pathlib.Path("fit.json").read_text())
    >>> record["kind"], record["format"], record["weights"]
    ('poisson-eb fit', 1, [1.0])
    """
    if not isinstance(fit, Fit) or not isinstance(fit.prior, Prior):
        raise ValueError(f"fit must be a Fit from fit_prior, not a {type(fit).__name__}")
    record = {
        "kind": KIND,
        "format": FORMAT,
        "written_by": f"poisson-eb {__version__}",
        **{name: _encoded(getattr(fit, name), kind) for name, kind in _FIELDS.items()},
        "atoms": fit.prior.atoms.tolist(),
        "weights": fit.prior.weights.tolist(),
    }
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read the fit that `save_fit` or `poisson-eb fit --json` wrote.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    Fit
        Equal to the last bit. Its `gap` is not checked again, since the file has no counts.

    Raises
    ------
    ValueError
        If the file is damaged, or of a newer format.

    Examples
    --------
    >>> import poisson_eb as eb
    >>> fit = eb.fit_prior([0, 0, 1, 5, 7])
    >>> eb.save_fit(fit, "fit.json")
    >>> eb.load_fit("fit.json") == fit
    True
    """
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged or not JSON: {error}") from None
    if not isinstance(record, dict) or record.get("kind") != KIND:
        raise ValueError(f"{path} is not a fit saved by poisson-eb")
    version = record.get("format")
    if type(version) is int and version > FORMAT:
        raise ValueError(f"{path} has format {version}, which needs a newer poisson-eb")
    try:
        return _fit_from(record)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing") from None
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _fit_from(record: dict[str, Any]) -> Fit:
    if record["format"] != FORMAT:
        raise ValueError(f"{record['format']!r} is not a format version")
    fields = {name: _decoded(name, record[name], kind) for name, kind in _FIELDS.items()}
    if fields["method"] not in ("npmle", "hellinger", "chi2"):
        raise ValueError(f"{fields['method']!r} is not a method")
    prior = Prior(record["atoms"], record["weights"])
    if fields["upper"] is not None and prior.atoms[-1] > fields["upper"]:
        raise ValueError("an atom lies above upper")
    return Fit(prior=prior, **fields)


def _encoded(value: Any, kind: type) -> object:
    if value is None:
        return None
    return repr(float(value)) if kind is float and math.isinf(value) else kind(value)


def _decoded(name: str, value: Any, kind: type) -> Any:
    if kind is float and (type(value) is int or value in _NOT_FINITE):
        return float(value)
    if (type(value) is kind and value == value) or (name == "upper" and value is None):
        return value
    raise ValueError(f"{name} cannot be {value!r}")
