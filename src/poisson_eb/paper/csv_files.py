"""Result tables on disk: tidy, unrounded CSV."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.write import as_typed


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as temporary:
        frame.to_csv(temporary, index=False, lineterminator="\n")


def write_labels(labels: Mapping[Any, str], path: str | os.PathLike[str]) -> None:
    """The label of the true prior in each panel of a figure."""
    write_csv(pd.DataFrame(list(labels.items()), columns=["panel", "label"]), path)


def read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    return pd.read_csv(path)


def read_with_names(path: str | os.PathLike[str]) -> pd.DataFrame:
    """A table with users' names of priors and methods: "NA", "007" and "=1" come back as typed."""
    names = ["prior", "method", "reference"]
    table = pd.read_csv(path, dtype=dict.fromkeys(names, str), keep_default_na=False)
    return table.assign(**{name: table[name].map(as_typed) for name in names})


def read_notes(path: str | os.PathLike[str], *topics: str) -> list[str]:
    """The notes on the given topics, from a table with the columns topic and note."""
    notes = read_csv(path)
    return notes.loc[notes["topic"].isin(topics), "note"].tolist()
