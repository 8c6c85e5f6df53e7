"""The compare study, whose config may name code. That code is run only on request."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.runner.user_code import own_entries, user_code_hashes
from poisson_eb.paper.studies.compare import Compare
from poisson_eb.paper.studies.compare_table import compare_table
from poisson_eb.paper.verify.checks import Check, require, table_check
from poisson_eb.paper.verify.manifest import Manifest
from poisson_eb.paper.verify.replay import replay

TABLE, RECORDS = "supplements/compare.csv", "simulations/compare/replications.npy"


def has_compare(manifest: Manifest) -> bool:
    """A run of version 0.1 has no such study."""
    return "compare" in manifest["config"] or TABLE in manifest["results"]


def skipped_code(manifest: Manifest) -> Iterator[str]:
    """What is not replayed unless users' code may run."""
    for entry in own_entries(manifest["config"].get("compare", {}).get("estimators", [])):
        yield f"the estimator {entry['name']!r} ({entry['function']!r})"


def compare_checks(
    run: Run, manifest: Manifest, replays: int, rng: np.random.Generator, run_user_code: bool
) -> Iterator[Check]:
    def table() -> pd.DataFrame:
        settings = run.config["compare"]
        return compare_table(run.path(RECORDS), settings["priors"], settings["estimators"])

    def replayed() -> None:
        settings = {key: value for key, value in run.config["compare"].items() if key != "jobs"}
        if run_user_code:
            _require_the_runs_code(manifest)
        else:
            settings["estimators"] = [e for e in settings["estimators"] if isinstance(e, str)]
        study = Compare(seed=run.config["seed"], tol=run.config["solver"]["tol"], **settings)
        replay(run, study, run.path(RECORDS), replays, rng)

    yield table_check(run, TABLE, table, RECORDS)
    yield Check(RECORDS, replayed)


def _require_the_runs_code(manifest: Manifest) -> None:
    here = user_code_hashes(manifest["config"]["compare"]["estimators"])
    changed = sorted({name for name, _ in here.items() ^ manifest["user_code"].items()})
    require(not changed, f"{', '.join(changed)} in {Path.cwd()} is not the run's, so none was run")
