"""Stamps: beside each result, the record of what made it. docs/configuration.md has the format.

A stamp holds no time and no path outside the folder, so it stays true wherever the folder goes.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.verify.source import sha256

#: Format 1 lacks `files` in the recipe. `verify` reads both; a run makes such a result again.
FORMAT = 2
FOLDER = "stamps"

#: All that decides a job's outputs, but for the results that it reads.
Recipe = dict[str, Any]
Stamp = dict[str, Any]
Files = Mapping[str, list[str]]

#: Three names of inputs have a meaning: the file that makes Snakemake rerun a stale job, the user's
#: own files, and the temporary parts of a simulation that several jobs share. Such a job writes
#: the output `part`. Every other input and output is a result.
FLAG, OWN_FILES, PARTS, PART = "stale", "own_files", "parts", "part"

_FIELDS = {"result": str, "sha256": str, "recipe": dict, "inputs": dict}


class Stale(ValueError):
    """A result that cannot be trusted. The message follows the result's name."""


@dataclass(frozen=True)
class Stamps:
    """The stamps of a results folder. A result's name is its path in that folder."""

    results: Path

    def name_of(self, file: str) -> str:
        return PurePath(file).relative_to(self.results).as_posix()

    def path(self, name: str) -> Path:
        return self.results / FOLDER / f"{name}.json"

    def write(self, name: str, recipe: Recipe, inputs: Mapping[str, str]) -> None:
        stamp = {"format": FORMAT, "result": name, "sha256": sha256(self.results / name)}
        text = json.dumps(stamp | {"recipe": recipe, "inputs": inputs}, indent=1, sort_keys=True)
        with atomic_path(self.path(name)) as temporary:
            temporary.write_bytes(text.encode() + b"\n")

    def read(self, name: str) -> Stamp:
        try:
            stamp: Stamp = json.loads(self.path(name).read_bytes())
            if stamp["format"] not in range(1, FORMAT + 1):
                raise Stale(f"has a stamp of format {stamp['format']!r}, and not {FORMAT}")
            readable = all(isinstance(stamp[field], kind) for field, kind in _FIELDS.items())
        except FileNotFoundError:
            raise Stale("has no stamp, so what made it is unknown") from None
        except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            readable = False
        if not readable:
            raise Stale("has a damaged stamp")
        if stamp["result"] != name:
            raise Stale(f"has the stamp of {stamp['result']!r}")
        return stamp

    def read_matching(self, name: str) -> Stamp:
        """Return the stamp, or raise `Stale` if the result is not the file that it describes."""
        if not (self.results / name).is_file():
            raise Stale("is missing")
        stamp = self.read(name)
        if stamp["sha256"] != sha256(self.results / name):
            raise Stale("has been changed since it was made")
        return stamp

    def require_inputs(self, stamp: Stamp) -> None:
        """Raise `Stale` unless the results from which it was made are those now stamped."""
        for name, digest in stamp["inputs"].items():
            try:
                same = self.read(name)["sha256"] == digest
            except Stale:
                same = False
            if not same:
                raise Stale(f"was made from another {name}")


def recipe_of(stamps: Stamps, params: Mapping[str, Any], inputs: Files, outputs: Files) -> Recipe:
    """Return the recipe of a job with these parameters and files.

    The job writes it into its stamps, and the next run computes it from the rule to compare.
    """

    def names(files: Files) -> Files:
        return {
            key: [stamps.name_of(path) for path in paths]
            for key, paths in files.items()
            if key not in (FLAG, OWN_FILES, PARTS, PART)
        }

    code = params["code"]
    return {
        "script": PurePath(code["script"]).stem,
        "calls": " ".join(code["calls"]) or None,
        "code": code["digest"],
        "packages": code["packages"],
        "settings": {key: value for key, value in params.items() if key != "code"},
        "sources": [[PurePath(file).name, sha256(file)] for file in inputs.get(OWN_FILES, [])],
        "files": {"input": names(inputs), "output": names(outputs)},
    }


def as_lists(named: Any) -> Files:
    """Return Snakemake's named inputs or outputs with a list of paths for each name."""
    return {
        key: [str(files)] if isinstance(files, str) else list(map(str, files))
        for key, files in named.items()
    }


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def require_recipe(stamp: Stamp, recipe: Recipe) -> None:
    if canonical(stamp["recipe"]) != canonical(recipe):
        raise Stale(f"was made with {next(differences(stamp['recipe'], recipe), 'another recipe')}")


def differences(then: Any, now: Any, key: str = "") -> Iterator[str]:
    """Yield a phrase for each difference between two recipes, such as "seed 0, not 3"."""
    if canonical(then) == canonical(now):
        return
    if key == "code":
        yield "other code"
    elif key == "files":
        yield "other inputs or outputs"
    elif key == "sources" and isinstance(then, list):
        changed = [name for name, digest in now if [name, digest] not in then]
        yield f"another {changed[0]}" if changed else "other files"
    elif isinstance(then, dict) and isinstance(now, dict):
        keys = sorted(then.keys() | now.keys(), key=lambda inner: (inner != "settings", inner))
        for inner in keys:
            yield from differences(then.get(inner), now.get(inner), inner)
    elif len(phrase := f"{key} {canonical(then)}, not {canonical(now)}") <= 100:
        yield phrase
    else:
        yield f"other {key}"
