"""What a check is and what it is given, and how a stored table is compared with a new one."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.studies.registry import STUDIES, Study, result_files
from poisson_eb.paper.verify.manifest import Manifest

#: Sums of the same stored numbers agree to this share on any machine.
ROUNDING = 1e-11


class Mismatch(ValueError):
    """A file is not what it should be."""


class NotRecomputed(Exception):
    """This installation cannot recompute all of a file, for the reason given. That is no fault."""


@dataclass(frozen=True)
class Verification:
    """A results folder with its manifest, and the options of `poisson-eb verify`."""

    folder: Path
    manifest: Manifest
    replays: int = 50
    seed: int = 0
    run_user_code: bool = False

    @cached_property
    def run(self) -> Run:
        return Run(self.folder, self.manifest["config"], self.manifest["results"])

    @property
    def version(self) -> str:
        """Return the version of poisson-eb that made the run."""
        return str(self.manifest["packages"]["poisson-eb"])

    def has(self, name: str) -> bool:
        """Return whether the manifest lists this result, or a run of its version must have it."""
        return name in self.manifest["results"] or name in self.required

    @cached_property
    def required(self) -> set[str]:
        return set(result_files(self.manifest["config"], self.version))

    def studies(self) -> list[Study]:
        """Return the studies of the run. An older version had fewer."""
        return [study for study in STUDIES.values() if any(map(self.has, study.results))]

    def choose(self, total: int, replications_each: int = 1) -> list[int]:
        """Return a random choice of `total` items, with about `replays` replications in all."""
        size = min(max(1, self.replays // replications_each), total)
        return sorted(np.random.default_rng(self.seed).choice(total, size, replace=False).tolist())


@dataclass(frozen=True)
class CheckResult:
    """What a check found: a line that names a fault, or why it could not recompute its file."""

    problem: str | None = None
    not_recomputed: str | None = None


@dataclass(frozen=True)
class Check:
    """A test of the file `name`, which raises if the file is wrong.

    `recomputes` says whether it goes beyond hashes and stamps.
    """

    name: str
    test: Callable[[], object]
    recomputes: bool = True

    def outcome(self) -> CheckResult:
        try:
            self.test()
        except NotRecomputed as reason:
            return CheckResult(not_recomputed=str(reason))
        except Mismatch as mismatch:
            return CheckResult(f"{self.name}: {mismatch}")
        except Exception as error:  # a damaged file can raise anything
            return CheckResult(f"{self.name}: cannot be checked: {type(error).__name__}: {error}")
        return CheckResult()


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Mismatch(otherwise)


def table_check(
    run: Run,
    name: str,
    recompute: Callable[[], pd.DataFrame],
    source: str,
    rtol: float = ROUNDING,
    atol: float = 0.0,
) -> Check:
    """Return the check that a stored table equals the one recomputed from `source`."""
    return Check(name, lambda: require_same(run.table(name), recompute(), source, rtol, atol))


def require_same(
    stored: pd.DataFrame, fresh: pd.DataFrame, source: str, rtol: float, atol: float = 0.0
) -> None:
    """Raise unless the tables agree. `stored` may be some rows of a file, with their index."""
    fresh = pd.read_csv(io.StringIO(fresh.to_csv(index=False)))  # so that both have the same types
    same_form = list(stored) == list(fresh) and len(stored) == len(fresh)
    require(same_form, f"its rows or columns are not those recomputed from {source}")
    fresh.index = stored.index
    for column in fresh:
        found, wanted = stored[column], fresh[column]
        if is_numeric_dtype(found) and is_numeric_dtype(wanted):
            same = np.isclose(found, wanted, rtol, atol, equal_nan=True)
        else:
            same = (found.fillna("").astype(str) == wanted.fillna("").astype(str)).to_numpy()
        if not same.all():
            row = stored.index[int(same.argmin())]
            raise Mismatch(
                f"line {row + 2} has {column} = {found[row]}; "
                f"recomputed from {source}, it is {wanted[row]}"
            )
