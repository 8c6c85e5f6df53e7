"""Check the workflow's settings against their schema, and name each key that is wrong."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path, PurePath
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from poisson_eb.paper.runner.compare_config import compare_faults

FORMAT = 2

#: The last is a parameter of a distribution, which may also be "inf".
_NUMBER_TYPES = ("integer", "number", ["number", "string"])

Config = dict[str, Any]


class ConfigError(ValueError):
    """Settings that the workflow cannot run with."""


def check_config(config: Config, schema_file: Path) -> Config:
    """The config with each value in its proper type, or a ConfigError with a line a fault."""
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
    """Faults that the schema cannot express, or cannot explain."""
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
