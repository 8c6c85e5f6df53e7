"""Faults in the `compare` section that its schema cannot express, found before any job runs.

Some checks need NumPy and SciPy. A Snakemake that lacks them leaves those to the study's job.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from poisson_eb.paper.runner.code import missing_libraries
from poisson_eb.paper.runner.user_code import Entry, name_of, user_code_hashes

#: With these shapes and any scale, all positive, a family is valid without asking SciPy, whose
#: import would add half a second to every start of Snakemake.
_PLAIN_FAMILIES: dict[str, set[str]] = {
    "expon": set(),
    "uniform": set(),
    "gamma": {"a"},
    "lognorm": {"s"},
}
_KINDS = {"scipy": "parameters", "atoms": "weights", "mixture": "weights"}


def compare_faults(compare: Mapping[str, Any]) -> Iterator[str]:
    checks: dict[str, Callable[[Any], Iterator[str]]] = {
        "priors": _prior_faults,
        "estimators": _estimator_faults,
    }
    for key, faults in checks.items():
        for name, times in Counter(map(name_of, compare[key])).items():
            if times > 1:
                yield f"compare.{key}: {times} are named {name!r}"
            if not (name.isprintable() and name.strip()):
                yield f"compare.{key}: the name {name!r} is not one line of visible text"
        for entry in compare[key]:
            yield from (f"compare.{key}: {name_of(entry)!r}: {fault}" for fault in faults(entry))
    exposed = [prior["name"] for prior in compare["priors"] if "exposure" in prior]
    if exposed and not missing_libraries():
        yield from _exposure_faults(exposed[0], compare["estimators"])


def _exposure_faults(prior: str, estimators: Sequence[Entry]) -> Iterator[str]:
    from poisson_eb.paper.estimators import ESTIMATORS

    able = [name for name, each in ESTIMATORS.items() if each.takes_exposure]
    if unable := [name for name in ESTIMATORS if name in estimators and name not in able]:
        yield (
            f"compare.estimators: the prior {prior!r} has exposures, which {', '.join(unable)} "
            f"cannot take; choose among {', '.join(able)} and your own"
        )


def _prior_faults(prior: Mapping[str, Any], is_part: bool = False) -> Iterator[str]:
    kinds = [kind for kind in _KINDS if kind in prior]
    if len(kinds) != 1:
        yield f"needs exactly one of {', '.join(_KINDS)}"
        return
    (kind,) = kinds
    for key in prior.keys() - {"name", "exposure", kind, _KINDS[kind]}:
        yield f"{key} does not go with {kind}"
    if kind == "scipy":
        yield from _scipy_faults(prior)
    elif len(prior.get("weights", [])) != len(prior[kind]):
        yield f"needs a weight for each item of {kind}"
    elif abs(sum(prior["weights"]) - 1) > 1e-6:
        yield f"weights must sum to 1, but sum to {sum(prior['weights']):.9g}"
    for component in prior.get("mixture", []):
        yield from _prior_faults(component, is_part=True)
    if "exposure" in prior and is_part:
        yield "exposure belongs beside the name of the whole prior"
    elif "exposure" in prior:
        yield from (f"exposure: {each}" for each in _prior_faults(prior["exposure"], is_part=True))


def _scipy_faults(prior: Mapping[str, Any]) -> Iterator[str]:
    parameters = prior.get("parameters", {})
    positive = all(0 < float(value) < math.inf for value in parameters.values())
    if positive and parameters.keys() - {"scale"} == _PLAIN_FAMILIES.get(prior["scipy"]):
        return
    if missing_libraries():
        return
    from poisson_eb.paper.priors.described import described_prior

    try:
        described_prior(prior)
    except ValueError as error:
        yield str(error)


def _estimator_faults(entry: Entry) -> Iterator[str]:
    if not isinstance(entry, str):
        try:
            user_code_hashes([entry])
        except (OSError, ValueError) as error:
            yield str(error)
    if missing_libraries():
        return
    from poisson_eb.paper.estimators import ESTIMATORS

    if entry == "minimax":
        yield "needs a bound on θ, which this study does not have"
    elif isinstance(entry, str):
        if entry not in ESTIMATORS:
            known = ", ".join(name for name in ESTIMATORS if name != "minimax")
            yield f'is none of {known}; write your own as {{name: mine, function: "rules.py:f"}}'
    elif entry["name"] in ESTIMATORS:
        yield "is the name of a built-in estimator; choose another"
