"""A fit as a JSON record and back, exactly, from every format so far.

`save_fit` and `load_fit` are in `rates.saved`, which adds what the fit of a table has besides.
"""

from __future__ import annotations

import json
import math
import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poisson_eb import __version__
from poisson_eb.io.atomic import atomic_path
from poisson_eb.model.joint_prior import JointPrior
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.result import Fit

if TYPE_CHECKING:  # the joint solver takes half a second to import
    from poisson_eb.solver.joint import JointFit

KIND = "poisson-eb fit"
GROUPS_KIND = "poisson-eb fits by group"


FORMAT = 3

_COMMON_FIELDS: dict[str, type] = {
    "method": str,
    "tol": float,
    "converged": bool,
    "gap": float,
    "iterations": int,
    "log_likelihood": float,
}
_JOINT_FIELDS = _COMMON_FIELDS | {"proved": bool}
_FORMAT_1_FIELDS = _COMMON_FIELDS | {"solver": str, "upper": float}
_FIELDS = _FORMAT_1_FIELDS | {"per_exposure": bool, "open_from": float, "unanchored": tuple}
_OPTIONAL = ("upper", "per_exposure", "open_from")
#: The fields that each format added, and what they are taken to be in an older file.
_ADDED: dict[int, dict[str, Any]] = {
    2: {
        "prior": "discrete",
        "truncated_below": 0,
        "per_exposure": None,
        "open_from": None,
        "unanchored": [],
    },
    3: {"widened_shapes": None, "proved": False},
}
#: JSON has no such numbers, so they are stored as these words.
_NOT_FINITE = ("inf", "-inf")


def record_of(fit: Fit | JointFit) -> dict[str, Any]:
    """The JSON object of a fit."""
    if not (isinstance(fit, Fit) or isinstance(getattr(fit, "prior", None), JointPrior)):
        raise ValueError(f"fit must be a Fit, JointFit or RatesFit, not a {type(fit).__name__}")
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
    if isinstance(method := record.get("method"), str) and method not in (*EXPONENTS, "smooth"):
        raise ValueError(f"{source} uses the method {method!r}, which this version does not know")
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
    """Refuse a repeated name, of which `json` would silently keep the last value."""
    record = dict(pairs)
    if len(record) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise ValueError(f"{name!r} is given more than once")
    return record


def encoded_fit(fit: Fit | JointFit) -> dict[str, Any]:
    fields = _FIELDS if isinstance(fit, Fit) else _JOINT_FIELDS
    record = {name: _encoded(getattr(fit, name), kind) for name, kind in fields.items()}
    prior = fit.prior
    if isinstance(prior, JointPrior):
        record |= {"prior": "joint", "upper": _encoded(fit.upper, float)}
    else:
        kind = "smooth" if isinstance(prior, SmoothPrior) else "discrete"
        record |= {"prior": kind, "truncated_below": prior.truncated_below}
    if isinstance(prior, SmoothPrior):
        record |= {"shape": prior.shape, "means": _encoded(prior.means.tolist(), float)}
        widened = prior.widened_shapes
        record["widened_shapes"] = None if widened is None else widened.tolist()
    else:
        record["atoms"] = _encoded(prior.atoms.tolist(), float)
    return record | {"weights": prior.weights.tolist()}


def decoded_fit(record: dict[str, Any]) -> Fit | JointFit:
    """Return the fit in a record. A missing field raises `KeyError`, a wrong one `ValueError`."""
    version = record["format"]
    if isinstance(version, bool) or version not in range(1, FORMAT + 1):
        raise ValueError(f"{version!r} is not a format version")
    record = _migrated(record, version)
    kind = record["prior"]
    if kind not in ("discrete", "smooth", "joint"):
        raise ValueError(f"{kind!r} is not a kind of prior")
    if record["method"] not in (("smooth",) if kind == "smooth" else tuple(EXPONENTS)):
        raise ValueError(f"{record['method']!r} is not a method that gives a {kind} prior")
    return _joint_fit(record) if kind == "joint" else _fit(record)


def _migrated(record: dict[str, Any], version: int) -> dict[str, Any]:
    """Add the fields that came after this format, with the values that keep its meaning."""
    for newer, added in _ADDED.items():
        if version < newer:
            if present := sorted(added.keys() & record.keys()):
                raise ValueError(f"format {version} has no {present[0]!r}")
            record = record | added
    return record


def _fit(record: dict[str, Any]) -> Fit:
    fields = _fields(record, _FIELDS)
    weights, threshold = _numbers("weights", record["weights"]), record["truncated_below"]
    prior: Prior | SmoothPrior
    if record["prior"] == "smooth":
        means = _numbers("means", record["means"])
        shape, widened = record["shape"], record["widened_shapes"]
        if widened is not None:
            widened = _numbers("widened_shapes", widened)
        prior = SmoothPrior(
            means, weights, shape, truncated_below=threshold, widened_shapes=widened
        )
        name, places = "a mean", prior.means
    else:
        prior = Prior(_numbers("atoms", record["atoms"]), weights, truncated_below=threshold)
        name, places = "an atom", prior.atoms
    if fields["upper"] is not None and places[-1] > fields["upper"]:
        raise ValueError(f"{name} lies above upper")
    if not set(fields["unanchored"]) <= set(places):
        raise ValueError(f"a value of unanchored is not {name} of the prior")
    return Fit(prior=prior, **fields)


def _joint_fit(record: dict[str, Any]) -> JointFit:
    from poisson_eb.solver.joint import JointFit

    prior = JointPrior(_numbers("atoms", record["atoms"]), _numbers("weights", record["weights"]))
    upper = record["upper"]
    if upper is not None:
        if not isinstance(upper, list) or len(upper) != prior.atoms.shape[1]:
            raise ValueError("upper must have one bound for each column")
        upper = _decoded("upper", upper, tuple)
        if (prior.atoms > upper).any():
            raise ValueError("an atom lies above upper")
    return JointFit(prior=prior, upper=upper, **_fields(record, _JOINT_FIELDS))


def _fields(record: dict[str, Any], kinds: dict[str, type]) -> dict[str, Any]:
    fields = {name: _decoded(name, record[name], kind) for name, kind in kinds.items()}
    for name in ("log_likelihood", "open_from"):
        if fields.get(name) == math.inf:
            raise ValueError(f"{name} cannot be inf")
    return fields


def _numbers(name: str, values: Any) -> Any:
    """Nested lists of numbers. The prior checks their shape."""
    if isinstance(values, list):
        return [_numbers(name, value) for value in values]
    return _decoded(f"a value of {name}", values, float)


def _encoded(value: Any, kind: type) -> object:
    if value is None:
        return None
    if isinstance(value, list | tuple):
        return [_encoded(each, float) for each in value]
    return repr(float(value)) if kind is float and math.isinf(value) else kind(value)


def _decoded(name: str, value: Any, kind: type) -> Any:
    if kind is tuple and isinstance(value, list):
        return tuple(_decoded(f"a value of {name}", each, float) for each in value)
    if kind is float and (type(value) is int or value in _NOT_FINITE):
        return float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if (type(value) is kind and value == value) or (name in _OPTIONAL and value is None):
        return value
    raise ValueError(f"{name} cannot be {value!r}")
