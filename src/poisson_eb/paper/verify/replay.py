"""Draw and fit again: a random sample of the replications, and every single-sample figure."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb import __version__
from poisson_eb.model.prior import Prior
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.studies.closeness import Closeness
from poisson_eb.paper.studies.examples import unbounded_examples, uniform_examples
from poisson_eb.paper.studies.filtering import Filtering
from poisson_eb.paper.studies.hockey import Hockey
from poisson_eb.paper.studies.one_sample import Comparison, all_points, all_priors
from poisson_eb.paper.studies.point_mass import PointMass
from poisson_eb.paper.studies.rates import Rates
from poisson_eb.paper.studies.records import read_records
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.stored_priors import StoredPrior
from poisson_eb.paper.verify import format1
from poisson_eb.paper.verify.checks import Check, require, table_check
from poisson_eb.paper.verify.manifest import Manifest

SIMULATIONS = ("point_mass", "filtering", "regret", "literal_filtering", "closeness", "rates")

# A replay is exact on one machine and version. On another, a fit stops elsewhere within `tol`.
# Nearly all then agree this well, but `tol` itself holds two fits only within about √tol.
_RTOL, _ATOL = 1e-5, 1e-9


def study_of(run: Run, name: str) -> Any:
    """A simulation with the run's settings."""
    extra = run.config["audit"].get(name, {})
    if name == "closeness":
        priors = {key: run.config[key] for key in ("uniform", "unbounded")}
        return Closeness(minimax=_minimax(run, "uniform"), **priors, **_sampling(run), **extra)
    section = name.removeprefix("literal_")
    kind = {"point_mass": PointMass, "filtering": Filtering, "regret": Regret, "rates": Rates}
    settings = {key: value for key, value in run.config[section].items() if key != "jobs"}
    return kind[section](**_sampling(run), **settings | extra)


def replay_checks(run: Run, replays: int, rng: np.random.Generator) -> Iterator[Check]:
    def test(name: str) -> None:
        replay(run, study_of(run, name), run.replications(name), replays, rng)

    for name in SIMULATIONS:
        yield Check(f"simulations/{name}/replications.npy", partial(test, name))


def replay(run: Run, study: Any, path: Path, replays: int, rng: np.random.Generator) -> None:
    """That the file has the study's cells, and that some of its records come out again."""
    fields = list(study.cell_fields)
    found: Counter[tuple[float, ...]] = Counter()
    for chunk in read_records(path):
        require(chunk["gap"].max() <= study.tol, "holds a fit with a gap above the tolerance")
        found.update(chunk[fields].tolist())
    wanted = {tuple(cell[key] for key in fields): study.replications for cell in study.cells()}
    require(found == wanted, "its cells or numbers of replications are not the config's")

    stored = np.load(path, mmap_mode="r")
    chosen = np.sort(rng.choice(len(stored), min(replays, len(stored)), replace=False))
    may_stray = 1 + len(chosen) // 20
    strayed: defaultdict[str, float] = defaultdict(float)  # the sum of the shares, in each cell
    for record in stored[chosen]:
        cell, number = {key: record[key].item() for key in fields}, int(record["replication"])
        (fresh,) = study.run(cell, range(number, number + 1))
        place = ", ".join(f"{key} = {value:g}" for key, value in cell.items())
        differing = [
            key
            for key in fresh.dtype.names
            if key != "gap"
            and not np.isclose(record[key], fresh[key], _rtol(run), _ATOL, equal_nan=True)
        ]
        may_stray -= bool(differing)
        for key in differing:
            strayed[place] += _stray(record[key], fresh[key], _reach(run))
            is_allowed = may_stray >= 0 and strayed[place] <= 100 * _reach(run)
            values = f"{key} = {record[key]}; replayed, it is {fresh[key]}"
            require(is_allowed, f"replication {number} at {place} has {values}")


def _stray(stored: float, fresh: float, reach: float) -> float:
    """The share by which an error differs; infinite if the roots are more than `reach` apart.

    Errors are squared distances at most, so it is their roots that `tol` holds together.
    """
    is_near = stored >= 0 and fresh > 0 and abs(math.sqrt(stored) - math.sqrt(fresh)) <= reach
    return abs(stored / fresh - 1) if is_near else math.inf


def refit_checks(run: Run, manifest: Manifest) -> Iterator[Check]:
    """The points of Figures 2, 3, 4 and 6, and that each stored prior is for the right sample."""
    fitted = cache(partial(_comparisons, run))
    rtol = _rtol(run) if manifest["packages"].get("poisson-eb") == __version__ else _reach(run)

    def points(study: str, query: str) -> pd.DataFrame:
        return all_points(fitted(study)).query(f"series != 'naive' and {query}")

    figures = {
        "figure2": ("uniform", "y >= 0"),
        "figure3": ("hockey", "position == 'all'"),
        "figure4": ("hockey", "position != 'all'"),
        "figure6": ("unbounded", "y >= 0"),
    }
    for item, panels in figures.items():
        recompute = partial(points, *panels)
        yield table_check(run, f"figures/{item}.csv", recompute, "a new fit", rtol, _ATOL)

    def notes() -> pd.DataFrame:
        found = _hockey(run).notes()
        return format1.hockey_notes(found) if manifest["format"] == 1 else found

    yield table_check(run, "hockey/notes.csv", notes, "hockey/tally.csv")

    def same_samples(study: str) -> None:
        fresh = (
            study_of(run, study).priors() if study == "point_mass" else all_priors(fitted(study))
        )
        stored = [each for each in run.priors(study) if each["method"] != "minimax"]
        same = list(map(_problem, stored)) == list(map(_problem, fresh))
        require(same, "its samples are not those of the seed and the tally")

    for study in ("hockey", "uniform", "unbounded", "point_mass"):
        yield Check(f"priors/{study}.jsonl", partial(same_samples, study))


def _comparisons(run: Run, study: str) -> list[Comparison]:
    if study == "hockey":
        return list(_hockey(run).predictions().values())
    if study == "uniform":
        return uniform_examples(_minimax(run, study), **_sampling(run), **run.config[study])
    return unbounded_examples(**_sampling(run), **run.config[study])


def _hockey(run: Run) -> Hockey:
    settings, tally = run.config["hockey"], read_tally(run.path("hockey/tally.csv"))
    limits = settings["minimax_bound"], settings["min_players"], run.config["solver"]["tol"]
    return Hockey(tally, _minimax(run, "minimax"), *limits)


def _problem(stored: StoredPrior) -> list[Any]:
    return [stored[key] for key in ("label", "method", "upper", "counts", "frequencies")]


def _minimax(run: Run, study: str) -> Prior:
    stored = run.priors(study)[0]
    return Prior(stored["atoms"], stored["weights"])


def _sampling(run: Run) -> dict[str, Any]:
    return {"seed": run.config["seed"], "tol": run.config["solver"]["tol"]}


def _rtol(run: Run) -> float:
    return max(_RTOL, 100 * run.config["solver"]["tol"])


def _reach(run: Run) -> float:
    """How far apart two fits that both meet `tol` may be, with a margin."""
    return max(_RTOL, 10 * math.sqrt(run.config["solver"]["tol"]))
