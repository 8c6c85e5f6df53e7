"""Replay a simulation: draw and fit a random sample of its stored replications again."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from poisson_eb.model.prior import Prior
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.runner.user_code import name_of, own_entries, user_code_hashes
from poisson_eb.paper.studies.records import read_records
from poisson_eb.paper.studies.registry import STUDIES, release, resolve
from poisson_eb.paper.verify.checks import Check, NotRecomputed, Verification, require

#: The release in which each of these fits last changed its results on purpose. What an earlier
#: release stored of it cannot be replayed, and is checked by hash alone.
CHANGED = {"smooth": (0, 3)}

# A replay is exact on one machine and version. On another, a fit stops elsewhere within `tol`.
# Nearly all fits then agree this well, but `tol` itself holds two fits only within about √tol.
RTOL, ATOL = 1e-5, 1e-9


def usual_tolerance(run: Run) -> float:
    """Return the relative difference within which nearly all replays agree."""
    return max(RTOL, 100 * run.config["solver"]["tol"])


def widest_tolerance(run: Run) -> float:
    """Return how far apart two fits that both meet `tol` may be, with a margin."""
    return max(RTOL, 10 * math.sqrt(run.config["solver"]["tol"]))


def has_changed(method: str, version: str) -> bool:
    """Return whether `version` fitted by this method otherwise than the installed one does."""
    return release(version) < CHANGED.get(method, ())


def seed_and_tol(run: Run) -> dict[str, Any]:
    return {"seed": run.config["seed"], "tol": run.config["solver"]["tol"]}


def minimax_prior(run: Run, study: str) -> Prior:
    """Return the least favourable prior, which is the first that the study stored."""
    stored = run.priors(study)[0]
    return Prior(stored["atoms"], stored["weights"])


def simulation_of(run: Run, name: str, **changes: Any) -> Any:
    """Return a study's simulation with the run's settings."""
    study = STUDIES[name]
    assert study.simulation
    settings = seed_and_tol(run) | study.settings(run.config)
    if name == "closeness":  # it replicates the samples of two other studies
        settings |= {key: run.config[key] for key in ("uniform", "unbounded")}
        settings["minimax"] = minimax_prior(run, "uniform")
    return resolve(study.simulation)(**settings | changes)


def replay_checks(given: Verification) -> Iterator[Check]:
    """Check each simulation by replaying a sample of its replications."""
    for study in given.studies():
        if study.name == "compare":
            yield Check(study.replications, partial(_replay_compare, given))
        elif study.simulation:
            yield Check(study.replications, partial(_replay, given, study.name))


def _replay_compare(given: Verification) -> None:
    """Replay the compare study. Its config may name users' code, which runs only on request."""
    entries = given.run.config["compare"]["estimators"]
    left_out = {
        name: f"version {given.version} fitted `{name}` otherwise"
        for name in entries
        if isinstance(name, str) and has_changed(name, given.version)
    }
    if given.run_user_code:
        files = user_code_hashes(entries).items() ^ given.manifest["user_code"].items()
        changed = ", ".join(sorted({name for name, _ in files}))
        require(not files, f"{changed} in {Path.cwd()} is not the run's, so none was run")
    else:
        for entry in own_entries(entries):
            left_out[entry["name"]] = (
                f"the estimator {entry['name']!r} ({entry['function']!r}) is not replayed "
                "(if you trust its code, add --run-user-code)"
            )
    _replay(given, "compare", estimators=[e for e in entries if name_of(e) not in left_out])
    if left_out:
        raise NotRecomputed("; ".join([*left_out.values(), "the other estimators replay"]))


def _replay(given: Verification, name: str, **changes: Any) -> None:
    """Raise unless the file has the study's cells, and a sample of its records comes out again.

    A few replays may differ by more than the usual tolerance, since `tol` allows it. Their number
    is limited, and so is the sum of their relative differences in each cell.
    """
    run, simulation = given.run, simulation_of(given.run, name, **changes)
    _require_cells(simulation, run.replications_path(name))
    stored = np.load(run.replications_path(name), mmap_mode="r")
    chosen, widest = given.choose(len(stored)), widest_tolerance(run)
    may_differ = 1 + len(chosen) // 20
    differences: defaultdict[str, float] = defaultdict(float)
    for record in stored[chosen]:
        cell = {key: record[key].item() for key in simulation.cell_fields}
        number = int(record["replication"])
        (fresh,) = simulation.run(cell, range(number, number + 1))
        place = ", ".join(f"{key} = {value:g}" for key, value in cell.items())
        # The number of fits depends on which estimators were left out.
        measures = [
            key for key in fresh.dtype.names if key != "gap" and (key != "fits" or not changes)
        ]
        differing = [
            key
            for key in measures
            if not np.isclose(record[key], fresh[key], usual_tolerance(run), ATOL, equal_nan=True)
        ]
        may_differ -= bool(differing)
        for key in differing:
            differences[place] += _relative_difference(record[key], fresh[key], widest)
            is_allowed = may_differ >= 0 and differences[place] <= 100 * widest
            values = f"{key} = {record[key]}; replayed, it is {fresh[key]}"
            require(is_allowed, f"replication {number} at {place} has {values}")


def _require_cells(simulation: Any, path: Path) -> None:
    fields = list(simulation.cell_fields)
    found: Counter[tuple[float, ...]] = Counter()
    for chunk in read_records(path):
        require(chunk["gap"].max() <= simulation.tol, "holds a fit with a gap above the tolerance")
        found.update(chunk[fields].tolist())
    cells = [tuple(cell[key] for key in fields) for cell in simulation.cells()]
    wanted = dict.fromkeys(cells, simulation.replications)
    require(found == wanted, "its cells or numbers of replications are not the config's")


def _relative_difference(stored: float, fresh: float, widest: float) -> float:
    """Return that of two errors, or infinity if their square roots are over `widest` apart.

    Errors are squared distances at most, so it is their roots that `tol` holds together.
    """
    is_near = stored >= 0 and fresh > 0 and abs(math.sqrt(stored) - math.sqrt(fresh)) <= widest
    return abs(stored / fresh - 1) if is_near else math.inf
