"""The attributes of a fit as JSON values and back, in every format so far."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from poisson_eb.model.joint_prior import JointPrior
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.solver.result import Fit

if TYPE_CHECKING:  # the joint solver takes half a second to import
    from poisson_eb.solver.joint import JointFit

FORMAT = 2

_JOINT_FIELDS: dict[str, type] = {
    "method": str,
    "tol": float,
    "converged": bool,
    "gap": float,
    "iterations": int,
    "log_likelihood": float,
}
_FORMAT_1_FIELDS = _JOINT_FIELDS | {"solver": str, "upper": float}
_FIELDS = _FORMAT_1_FIELDS | {"per_exposure": bool, "open_from": float, "unanchored": tuple}
_OPTIONAL = ("upper", "per_exposure", "open_from")
_DISTANCES = ("npmle", "hellinger", "chi2")
#: JSON has no such numbers, so they are stored as these words.
_NOT_FINITE = ("inf", "-inf")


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
    else:
        record["atoms"] = _encoded(prior.atoms.tolist(), float)
    return record | {"weights": prior.weights.tolist()}


def decoded_fit(record: dict[str, Any]) -> Fit | JointFit:
    """Raises `KeyError` for what is missing, and `ValueError` for what is wrong."""
    version = record["format"]
    if isinstance(version, bool) or version not in range(1, FORMAT + 1):
        raise ValueError(f"{version!r} is not a format version")
    if version == 1:
        record = _migrated(record)
    kind = record["prior"]
    if kind not in ("discrete", "smooth", "joint"):
        raise ValueError(f"{kind!r} is not a kind of prior")
    if record["method"] not in (("smooth",) if kind == "smooth" else _DISTANCES):
        raise ValueError(f"{record['method']!r} is not a method that gives a {kind} prior")
    return _joint_fit(record) if kind == "joint" else _fit(record)


def _migrated(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had discrete priors of complete counts, and did not record exposures."""
    added: dict[str, Any] = {"prior": "discrete", "truncated_below": 0}
    added |= {"per_exposure": None, "open_from": None, "unanchored": []}
    if later := sorted(added.keys() & record.keys()):
        raise ValueError(f"format 1 has no {later[0]!r}")
    return record | added


def _fit(record: dict[str, Any]) -> Fit:
    fields = _fields(record, _FIELDS)
    weights, threshold = _numbers("weights", record["weights"]), record["truncated_below"]
    prior: Prior | SmoothPrior
    if record["prior"] == "smooth":
        means = _numbers("means", record["means"])
        prior = SmoothPrior(means, weights, record["shape"], truncated_below=threshold)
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
