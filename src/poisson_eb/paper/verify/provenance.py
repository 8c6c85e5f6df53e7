"""Check that the manifest describes this run: its hashes, its list of files, and the stamps.

These checks recompute nothing. They catch a file that was changed, left out or made with other
settings, unless its hash and stamp were changed with it.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from poisson_eb.paper.runner.location import workflow_root
from poisson_eb.paper.runner.stamps import FOLDER, Recipe, Stale, Stamps, differences
from poisson_eb.paper.studies.registry import STUDIES, release, result_files
from poisson_eb.paper.verify.checks import Check, Mismatch, Verification, require
from poisson_eb.paper.verify.manifest import NAME, Manifest, package_versions
from poisson_eb.paper.verify.source import code_hashes, sha256

Config = Mapping[str, Any]

_check = partial(Check, recomputes=False)


def hash_checks(given: Verification) -> Iterator[Check]:
    """Check every result, the inputs that the folder has copies of, and the user's season files."""
    folder, manifest = given.folder, given.manifest
    for name, digest in manifest["results"].items():
        yield _check(name, partial(_has_hash, folder / name, digest))
    copies = {"audit/published.csv": "workflow/resources/published.csv"}
    if manifest["config"].get("hockey", {}).get("source") == "bundled":
        copies["hockey/tally.csv"] = "workflow/resources/hockey_tally.csv"
    for name, original in copies.items():
        digest = manifest["inputs"].get(original)
        yield _check(name, partial(_has_hash, folder / name, digest, original))
    for name, path in _season_files(manifest).items():
        if path.is_file():
            yield _check(name, partial(_has_hash, path, manifest["inputs"][name]))
    same_seed = manifest["seed"] == manifest["config"].get("seed")
    yield _check(NAME, lambda: require(same_seed, "its seed is not that of its config"))


def remarks(manifest: Manifest) -> Iterator[str]:
    """Yield how this installation differs from the run's. That is no fault, but may explain one."""
    for name, path in _season_files(manifest).items():
        if not path.is_file():
            yield f"the season file {name} is not here, so its hash is not checked"
    for name, digest in manifest["user_code"].items():
        if not Path(name).is_file():
            yield f"the estimator's file {name!r} is not here, so its hash is not checked"
        elif sha256(name) != digest:
            yield f"the estimator's file {name!r} has changed since the run"
    seasons = _season_files(manifest)
    recorded = {name: sha for name, sha in manifest["inputs"].items() if name not in seasons}
    installed = code_hashes(workflow_root())
    if changed := sorted({name for name, _ in recorded.items() ^ installed.items()}):
        others = f" and {len(changed) - 1} more" * (len(changed) > 1)
        yield f"the installed code is not the run's: it differs in {changed[0]}{others}"
    for name, version in package_versions().items():
        if (then := manifest["packages"].get(name, version)) != version:
            yield f"{name} is {version} here, and was {then} in the run"


def _season_files(manifest: Manifest) -> dict[str, Path]:
    """Return the user's own season files. Versions before 0.3 recorded their absolute paths."""
    given = manifest["config"].get("hockey", {}).get("files", {}).values()
    names = (name for name in manifest["inputs"] if name in given or Path(name).is_absolute())
    return {name: Path(name).expanduser() for name in names}


def _has_hash(path: Path, digest: str | None, original: str = "it") -> None:
    require(path.is_file(), "is missing")
    require(sha256(path) == digest, f"its SHA-256 is not the manifest's for {original}")


def provenance_checks(given: Verification) -> Iterator[Check]:
    """Check that no file is left out, and that each has a stamp that agrees with the manifest."""
    folder, manifest = given.folder, given.manifest

    def complete() -> None:
        is_later = release(given.version) > (0, 1)
        require(is_later or manifest["format"] == 1, "names version 0.1, but has a later format")
        missing = given.required - set(manifest["results"])
        require(not missing, f"lacks {', '.join(sorted(missing))}, which such a run must have")

    yield _check(NAME, complete)
    if manifest["format"] == 1:
        yield _check(NAME, partial(_is_of_format_1, folder, manifest))
        return
    for name in [*manifest["results"], NAME]:
        if (folder / name).is_file():  # the hashes report a missing file
            yield _check(name, partial(_has_stamp, Stamps(folder), name, manifest))


def stamp_faults(folder: Path, manifest: Manifest) -> Iterator[str]:
    """Yield a line for each result whose stamp disagrees with the file or with the manifest."""
    for name in manifest["results"]:
        check = _check(name, partial(_has_stamp, Stamps(folder), name, manifest))
        if problem := check.outcome().problem:
            yield problem


def _is_of_format_1(folder: Path, manifest: Manifest) -> None:
    """Raise if a run that claims format 1, and so needs no stamps, shows a later version."""
    config = manifest["config"]
    later = set(result_files(config)) - set(result_files(config, "0.1"))
    signs = [
        f"the folder has {name}" for name in [FOLDER, *sorted(later)] if (folder / name).exists()
    ]
    if (version := manifest["packages"].get("poisson-eb")) != "0.1.0":
        signs.append(f"it names version {version}")
    if config.get("format") != 1 or "compare" in config:
        signs.append("its config is of a later format")
    if "src/poisson_eb/paper/__init__.py" in manifest["inputs"]:
        signs.append("it lists the code of a later version")
    require(
        not signs, f"claims format 1, which only version 0.1 wrote, but {', and '.join(signs[:2])}"
    )


def _has_stamp(stamps: Stamps, name: str, manifest: Manifest) -> None:
    try:
        stamp = stamps.read_matching(name)
        stamps.require_inputs(stamp)
    except Stale as stale:
        raise Mismatch(str(stale)) from None
    recipe = stamp["recipe"]
    for each in [recipe, *([recipe["parts"]] if "parts" in recipe else [])]:
        if fault := next(_disagreements(name, each, manifest), None):
            raise Mismatch(f"by its stamp it was made with {fault}, against the manifest")


def _disagreements(name: str, recipe: Recipe, manifest: Manifest) -> Iterator[str]:
    claimed = _settings_of(name, manifest["config"])
    for key, used in recipe["settings"].items():
        if key == "config":
            yield from differences(_deciding(used), _deciding(manifest["config"]), key)
        elif isinstance(used, dict) and isinstance(claimed.get(key), dict):
            yield from differences(used, used | _deciding(claimed[key]), key)
        elif key in claimed:
            yield from differences(used, claimed[key], key)
    for package, version in recipe["packages"].items():
        # The manifest does not list the packages that only a user's estimator imports.
        yield from differences(version, manifest["packages"].get(package, version), package)
    listed = {*manifest["inputs"].values(), *manifest["user_code"].values()}
    yield from (f"another {file}" for file, digest in recipe["sources"] if digest not in listed)


def _settings_of(name: str, config: Config) -> dict[str, Any]:
    """Return the config's values, under the names by which the job that made `name` takes them."""
    hockey, audit = config["hockey"], config["audit"]
    settings = {**config, **config["solver"], **config["figures"], **hockey}
    settings |= {"bound": hockey["minimax_bound"], "subsample": audit["algorithm1"]}
    settings |= {key: audit[key] for key in ("solver_2021", "minimax_ascent")}
    for study in STUDIES.values():
        if name in study.data:
            settings |= study.settings(config)
    return settings


def _deciding(config: Config) -> dict[str, Any]:
    """Return the config without the keys that no result depends on."""
    return {
        key: _deciding(value) if isinstance(value, dict) else value
        for key, value in config.items()
        if key not in ("results", "jobs")
    }
