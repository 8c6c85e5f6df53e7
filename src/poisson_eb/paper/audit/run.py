"""A finished run, as the audit and `verify` read it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from poisson_eb.paper.studies.stored_priors import StoredPrior, read_priors


@dataclass(frozen=True)
class Run:
    """A results folder and its config. Only the files in `names` can be read."""

    folder: Path
    config: Mapping[str, Any]
    names: Collection[str]

    @classmethod
    def of_files(cls, folder: Path, config: Mapping[str, Any], files: Iterable[str]) -> Self:
        """Return the run as a job sees it: the files that its Snakemake rule declares."""
        names = {Path(file).relative_to(folder).as_posix() for file in files}
        return cls(folder, config, names)

    def path(self, name: str) -> Path:
        if name not in self.names:
            raise ValueError(f"{name} is not among the files of this run")
        return self.folder / name

    def table(self, name: str, text: Iterable[str] = ()) -> pd.DataFrame:
        """Read a CSV file of the run, keeping the columns in `text` as they are written."""
        types = dict.fromkeys(text, str)
        try:
            return pd.read_csv(self.path(name), dtype=types)
        except (pd.errors.ParserError, pd.errors.EmptyDataError, UnicodeError):
            raise ValueError(f"{name} is not a CSV file") from None

    def priors(self, study: str) -> list[StoredPrior]:
        """Read the priors that a study fitted."""
        return list(read_priors(self.path(f"priors/{study}.jsonl")))

    def replications_path(self, study: str) -> Path:
        return self.path(f"simulations/{study}/replications.npy")
