"""That the manifest describes this run: its files, its format, and the settings in its stamps."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from poisson_eb.paper.runner.stamps import FOLDER, Recipe, Stale, Stamps, differences
from poisson_eb.paper.verify.checks import Check, Mismatch, require
from poisson_eb.paper.verify.expected import expected_files
from poisson_eb.paper.verify.manifest import NAME, Manifest

Config = Mapping[str, Any]

#: The section of the config whose keys a job takes as its settings, by what it calls or its script.
SECTIONS = {
    "fit_unbounded": "unbounded",
    "fit_uniform": "uniform",
    "simulate_joint_regret": "joint_regret",
    "simulate_point_mass": "point_mass",
    "simulate_rates": "rates",
    "studies.as_published:RegretAsPublished": "regret",
    "studies.compare:Compare": "compare",
    "studies.compare_table:compare_table": "compare",
    "studies.filtering:Filtering": "filtering",
    "studies.regret:Regret": "regret",
    "summarize_as_published": "regret",
    "summarize_regret": "regret",
}


def provenance_checks(folder: Path, manifest: Manifest) -> Iterator[Check]:
    def complete() -> None:
        missing = expected_files(manifest["config"], manifest["format"]) - set(manifest["results"])
        require(not missing, f"lacks {', '.join(sorted(missing))}, which such a run must have")

    yield Check(NAME, complete)
    if manifest["format"] == 1:
        yield Check(NAME, partial(_is_of_format_1, folder, manifest))
        return
    for name in [*manifest["results"], NAME]:
        if (folder / name).is_file():  # the hashes report a missing file
            yield Check(name, partial(_has_stamp, Stamps(folder), name, manifest))


def _is_of_format_1(folder: Path, manifest: Manifest) -> None:
    """Such a run has no stamps to check, so nothing may point to a later version."""
    config = manifest["config"]
    later = expected_files(config, 2) - expected_files(config, 1)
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
    claimed = _settings_of(name, recipe, manifest["config"])
    for key, used in recipe["settings"].items():
        if key == "config":
            yield from differences(_deciding(used), _deciding(manifest["config"]), key)
        elif isinstance(used, dict) and isinstance(claimed.get(key), dict):
            yield from differences(used, used | _deciding(claimed[key]), key)
        elif key in claimed:
            yield from differences(used, claimed[key], key)
    for package, version in recipe["packages"].items():
        yield from differences(version, manifest["packages"].get(package), package)
    listed = {*manifest["inputs"].values(), *manifest["user_code"].values()}
    yield from (f"another {file}" for file, digest in recipe["sources"] if digest not in listed)


def _settings_of(name: str, recipe: Recipe, config: Config) -> dict[str, Any]:
    """The config's values, under the names by which the job that made `name` would take them."""
    hockey, audit = config["hockey"], config["audit"]
    settings = {**config, **config["solver"], **config["figures"], **hockey}
    settings |= {"bound": hockey["minimax_bound"], "subsample": audit["algorithm1"]}
    settings |= {key: audit[key] for key in ("solver_2021", "minimax_ascent")}
    if section := SECTIONS.get(recipe["calls"] or recipe["script"]):
        settings |= config[section]
    if name.startswith("simulations/"):  # the audit's own studies change some of those
        settings |= audit.get(name.split("/")[1], {})
    return settings


def _deciding(config: Config) -> dict[str, Any]:
    """Without the keys that no result depends on."""
    return {
        key: _deciding(value) if isinstance(value, dict) else value
        for key, value in config.items()
        if key not in ("results", "jobs")
    }
