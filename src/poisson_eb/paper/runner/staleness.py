"""Reruns for what Snakemake cannot see: a results folder that was copied, or edited by hand.

Snakemake keeps its record of each job in .snakemake/, which does not travel with the results. So
every rule has one more input, a flag file that all rules share. If a job's outputs agree with
their stamps, the job gets the flag as `ancient`, and Snakemake alone decides. If they do not, the
flag is made newer than they are, and Snakemake reruns the job as for any updated input. A stamp
can thus add a rerun, but never prevent one.
"""

import json
import os
import secrets
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.stamps import (
    FLAG,
    PARTS,
    Files,
    Recipe,
    Stale,
    Stamps,
    as_lists,
    recipe_of,
    require_recipe,
)
from poisson_eb.paper.verify.source import sha256

FLAG_FILE = Path(".snakemake/poisson-eb/stale")
#: The folder, in the results, for copies of files that a run cannot bring back.
REPLACED = "replaced"


@dataclass(frozen=True)
class Expectation:
    """The outputs of one job, and the recipe that their stamps must hold."""

    stamps: Stamps
    outputs: list[str]
    recipe: Recipe

    @classmethod
    def of_job(
        cls, stamps: Stamps, rule: Any, wildcards: Any, part_rule: Any = None
    ) -> "Expectation":
        """`rule` is an attribute of Snakemake's `rules`. `part_rule` makes the parts it joins."""

        def recipe(rule: Any) -> Recipe:
            inputs, outputs = _expand(rule.input, wildcards), _expand(rule.output, wildcards)
            return recipe_of(stamps, dict(rule.params.items()), inputs, outputs)

        outputs = [file for files in _expand(rule.output, wildcards).values() for file in files]
        return cls(
            stamps, outputs, recipe(rule) | ({PARTS: recipe(part_rule)} if part_rule else {})
        )

    def existing(self) -> list[str]:
        return [file for file in self.outputs if Path(file).exists()]

    def fault(self) -> str | None:
        """Return why an output that exists is stale, or None if none is."""
        for file in self.existing():
            try:
                stamp = self.stamps.read_matching(self.stamps.name_of(file))
                require_recipe(stamp, self.recipe)
                self.stamps.require_inputs(stamp)
                for name in stamp["inputs"]:  # whose own job has no output left to be judged by
                    if not (self.stamps.results / name).exists():
                        raise Stale(f"was made from {name}, which is missing")
            except Stale as stale:
                return f"{file} {stale}"
        return None


def _expand(named: Any, wildcards: Any) -> Files:
    """Return the named inputs or outputs of a rule with the wildcards filled in."""
    values: Mapping[str, str] = dict(wildcards.items())
    expanded = {}
    for key, files in named.items():
        if key in (FLAG, PARTS):
            continue
        paths = as_lists({key: files(wildcards) if callable(files) else files})[key]
        for wildcard, value in {} if callable(files) else values.items():
            paths = [path.replace(f"{{{wildcard}}}", value) for path in paths]
        expanded[key] = paths
    return expanded


def create_flag() -> None:
    if not FLAG_FILE.exists():
        _write_flag(0)


def date_flag_after(files: list[str]) -> None:
    """Make the flag newer than these files, and yet older than any that a job is writing now.

    Snakemake fails a job whose output is older than an input, and another process may be running
    one. For the same reason a file from the future, as after a copy, is dated back.
    """
    now = time.time()
    for file in files:
        if Path(file).stat().st_mtime >= now:
            os.utime(file, (now - 2, now - 2))
    newest = max(Path(file).stat().st_mtime for file in files)
    _write_flag(min(now, max(newest + 1, FLAG_FILE.stat().st_mtime)))


def _write_flag(modified: float) -> None:
    """The bytes are new each time, since Snakemake ignores an input with an unchanged checksum."""
    with atomic_path(FLAG_FILE) as temporary:
        temporary.write_text(secrets.token_hex(8))
        os.utime(temporary, (modified, modified))


def keep_if_irreplaceable(stamps: Stamps, name: str) -> Path | None:
    """Copy a result that was changed by hand, or a downloaded page that may be the only one.

    Return the path of the copy, if one was made. Snakemake deletes a job's outputs before a rerun.
    """
    file = stamps.results / name
    digest = sha256(file)
    only_page = name.startswith("hockey/pages/") and not Path("downloads/hockey").is_dir()
    copy = (stamps.results / REPLACED / name).with_stem(f"{file.stem}-{digest[:8]}")
    if copy.exists() or not (only_page or _hash_as_made(stamps, name) not in (None, digest)):
        return None
    with atomic_path(copy) as temporary:
        shutil.copyfile(file, temporary)
    return copy


def _hash_as_made(stamps: Stamps, name: str) -> str | None:
    """Return the hash in the stamp, or else in the manifest: version 0.1 wrote no stamps."""
    with suppress(Stale):
        return str(stamps.read(name)["sha256"])
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((stamps.results / "audit/manifest.json").read_bytes())
        return str(manifest["results"][name])
    return None
