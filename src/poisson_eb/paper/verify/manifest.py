"""manifest.json: what made a run, and the SHA-256 of all that went in and came out."""

import json
import logging
import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

import poisson_eb
from poisson_eb.paper.verify.source import code_digest, code_hashes, sha256

logger = logging.getLogger(__name__)

FORMAT = 2
NAME = "audit/manifest.json"

#: The libraries whose version can change a figure.
DRAWING_PACKAGES = ("matplotlib", "fonttools", "kiwisolver", "numpy", "pandas")

_PARTS = {"config": dict, "seed": int, "packages": dict, "captions": dict}
_HASHES = ("inputs", "user_code", "results")

Manifest = dict[str, Any]


def make_manifest(
    *,
    root: Path,
    config: Mapping[str, Any],
    git: Mapping[str, Any],
    code_at_start: str,
    user_code: Mapping[str, str],
    captions: Mapping[str, str],
    seasons: Iterable[str],
    results: Iterable[str],
) -> Manifest:
    """Return the manifest of a run.

    `root` is the folder of the Snakefile, and `seasons` are the user's own files, if any.

    `git`, the digest `code_at_start` and the hashes `user_code`, of the files behind users'
    estimators, are from the start of the run.
    """
    if code_digest(root) != code_at_start:
        logger.warning("the code changed during the run; run again for a manifest that matches it")
        git = {**git, "dirty": True}
    for file, digest in user_code.items():
        if sha256(file) != digest:
            raise ValueError(f"{file} changed during the run; run again")
    # A season file keeps the name that the config gives it, with no path of this machine added.
    given = filter(None, config.get("hockey", {}).get("files", {}).values())
    as_given = {Path(name).expanduser(): name for name in given}
    own_files = {as_given.get(Path(file), str(file)): sha256(file) for file in seasons}
    names = {Path(file).relative_to(config["results"]).as_posix(): file for file in results}
    return {
        "format": FORMAT,
        "git": dict(git),
        "seed": config["seed"],
        "config": dict(config),
        "platform": {"system": platform.platform(), "python": platform.python_version()},
        "packages": package_versions(),
        "captions": dict(captions),
        "inputs": code_hashes(root) | own_files,
        "user_code": dict(user_code),
        "results": {name: sha256(names[name]) for name in sorted(names)},
    }


def package_versions() -> dict[str, str]:
    """Return the versions of this package, those that it requires, and those under them."""
    names = {"llvmlite", "numba", "scipy", *DRAWING_PACKAGES}
    with suppress(metadata.PackageNotFoundError):
        required = [each for each in metadata.requires("poisson-eb") or [] if "extra" not in each]
        names |= {re.split(r"[^\w.-]", each)[0] for each in required}
    versions = {"poisson-eb": poisson_eb.__version__}
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest of a results folder, or raise a ValueError that says what is wrong."""
    path = folder / NAME
    if not path.is_file():
        raise ValueError(f"there is no {path}: name the results folder of a finished run")
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not a manifest") from None
    if newer:
        raise ValueError(f"{path}: manifest format {manifest['format']} needs a newer poisson-eb")
    if manifest["format"] not in range(1, FORMAT + 1):
        raise ValueError(f"{path} is not a manifest: there is no format {manifest['format']}")
    if manifest["format"] == 1:
        manifest["user_code"] = {}
    for part, kind in (_PARTS | dict.fromkeys(_HASHES, dict)).items():
        if not isinstance(manifest.get(part), kind):
            raise ValueError(f"{path} is not a manifest: it has no `{part}`")
    if not re.match(r"\d+\.\d+(\.|$)", str(manifest["packages"].get("poisson-eb"))):
        raise ValueError(f"{path} is not a manifest: it names no version of poisson-eb")
    for name in manifest["results"]:
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise ValueError(f"{path} names a result outside its folder: {name}")
    return dict(manifest)
