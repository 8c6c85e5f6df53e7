"""Check the workflow's settings before any job runs, and name each key that is wrong.

The schema finds most faults. Some of those in the `compare` section need NumPy and SciPy, and a
Snakemake that lacks them leaves these to the study's job.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path, PurePath
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from poisson_eb.paper.runner.code import missing_libraries
from poisson_eb.paper.runner.user_code import Entry, name_of, user_code_hashes

FORMAT = 2

#: The last is a parameter of a distribution, which may also be "inf".
_NUMBER_TYPES = ("integer", "number", ["number", "string"])

Config = dict[str, Any]


class ConfigError(ValueError):
    """Settings that the workflow cannot run with."""


def check_config(config: Config, schema_file: Path) -> Config:
    """Return the config with each value in its proper type, or raise a list of its faults."""
    schema = yaml.safe_load(schema_file.read_text(encoding="utf-8"))
    config = _typed(config, schema, schema["$defs"])
    if isinstance(config["format"], int) and config["format"] > FORMAT:
        raise ConfigError(
            f"config format {config['format']} needs a newer poisson-eb; this one reads {FORMAT}"
        )
    errors = Draft202012Validator(schema).iter_errors(config)
    faults = [line for error in errors for line in _describe(error)] or list(_conflicts(config))
    if faults:
        raise ConfigError("\n".join(f"config: {fault}" for fault in faults))
    return config | {"results": PurePath(config["results"]).as_posix()}


def _typed(value: Any, schema: Config, definitions: Config) -> Any:
    """Read numbers that arrive as text: YAML's `1e-9`, and all that is nested in `--config`."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    if isinstance(value, dict):
        known = schema.get("properties", {})
        other = schema.get("additionalProperties") or {}
        return {
            key: _typed(item, known.get(key, other), definitions) for key, item in value.items()
        }
    if isinstance(value, list):
        return [_typed(item, schema.get("items", {}), definitions) for item in value]
    if schema.get("type") in _NUMBER_TYPES and isinstance(value, str | float):
        return _number(value)
    return value


def _number(value: str | float) -> str | float:
    """Whole numbers become integers, so that 2 and 2.0 are the same setting."""
    with suppress(ValueError):
        if isinstance(value, str) and value.isdecimal():
            return int(value)
        if math.isfinite(number := float(value)):
            return int(number) if number.is_integer() else number
    return str(value)


def _describe(error: ValidationError) -> Iterator[str]:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in error.absolute_path)
    place = "".join(steps)
    if error.validator != "additionalProperties":
        yield f"{place[1:]}: {error.message}"
        return
    assert isinstance(error.schema, dict) and isinstance(error.instance, dict)
    known = list(error.schema["properties"])
    for key in error.instance:
        if key not in known:
            close = get_close_matches(str(key), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            yield f"{place}.{key}: unknown key; {hint}"[1:]


def _conflicts(config: Config) -> Iterator[str]:
    """Yield the faults that the schema cannot express, or cannot explain."""
    if {"{", "}"} & set(config["results"]):
        yield "results: Snakemake takes braces in a path for wildcards"
    files = {f"hockey.files.{which}": path for which, path in config["hockey"]["files"].items()}
    for key, path in {"results": config["results"], **files}.items():
        if found := re.search(r"<[a-z][a-z0-9_]*>", path or ""):
            yield f"{key}: Snakemake takes {found[0]} in a path for a variable; rename it"
    if config["hockey"]["past"] == config["hockey"]["future"]:
        yield "hockey.future: is the same season as hockey.past"
    filtering = config["filtering"]
    if filtering["rows"] <= max(filtering["covariates"]) + 1:
        yield "filtering.rows: must exceed the largest of filtering.covariates plus an intercept"
    mixture = config["unbounded"]["poisson_mixture"]
    if len(mixture["weights"]) != len(mixture["means"]):
        yield "unbounded.poisson_mixture: needs as many weights as means"
    if not math.isclose(sum(mixture["weights"]), 1):
        yield "unbounded.poisson_mixture.weights: must sum to 1"
    yield from compare_faults(config["compare"])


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
    """Yield the faults of the `compare` section that its schema cannot express."""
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
