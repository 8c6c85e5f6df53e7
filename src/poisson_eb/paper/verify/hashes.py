"""The hashes of the manifest."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from poisson_eb.paper.runner.location import workflow_root
from poisson_eb.paper.verify.checks import Check, require
from poisson_eb.paper.verify.manifest import NAME, Manifest, package_versions
from poisson_eb.paper.verify.source import code_hashes, sha256


def hash_checks(folder: Path, manifest: Manifest) -> Iterator[Check]:
    """Every result, the inputs that the folder holds copies of, and season files still in place."""
    for name, digest in manifest["results"].items():
        yield Check(name, partial(_has_hash, folder / name, digest))
    copies = {"audit/published.csv": "workflow/resources/published.csv"}
    if manifest["config"].get("hockey", {}).get("source") == "bundled":
        copies["hockey/tally.csv"] = "workflow/resources/hockey_tally.csv"
    for name, original in copies.items():
        digest = manifest["inputs"].get(original)
        yield Check(name, partial(_has_hash, folder / name, digest, original))
    for path in _own_files(manifest):
        if path.is_file():
            yield Check(str(path), partial(_has_hash, path, manifest["inputs"][path.as_posix()]))
    same_seed = manifest["seed"] == manifest["config"].get("seed")
    yield Check(NAME, lambda: require(same_seed, "its seed is not that of its config"))


def remarks(manifest: Manifest) -> Iterator[str]:
    """How this installation differs from the run's. That is no fault, but may explain one."""
    for path in _own_files(manifest):
        if not path.is_file():
            yield f"the season file {path} is not here, so its hash is not checked"
    for name, digest in manifest["user_code"].items():
        if not Path(name).is_file():
            yield f"the estimator's file {name!r} is not here, so its hash is not checked"
        elif sha256(name) != digest:
            yield f"the estimator's file {name!r} has changed since the run"
    recorded = {
        name: digest for name, digest in manifest["inputs"].items() if not Path(name).is_absolute()
    }
    installed = code_hashes(workflow_root())
    if changed := sorted({name for name, _ in recorded.items() ^ installed.items()}):
        others = f" and {len(changed) - 1} more" * (len(changed) > 1)
        yield f"the installed code is not the run's: it differs in {changed[0]}{others}"
    for name, version in package_versions().items():
        if (then := manifest["packages"].get(name)) != version:
            yield f"{name} is {version} here, and was {then} in the run"


def _own_files(manifest: Manifest) -> list[Path]:
    return [path for path in map(Path, manifest["inputs"]) if path.is_absolute()]


def _has_hash(path: Path, digest: str | None, original: str = "it") -> None:
    require(path.is_file(), "is missing")
    require(sha256(path) == digest, f"its SHA-256 is not the manifest's for {original}")
