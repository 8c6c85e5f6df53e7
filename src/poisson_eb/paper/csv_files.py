"""Result tables on disk: tidy, unrounded CSV."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from poisson_eb.io.atomic import atomic_path


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as temporary:
        frame.to_csv(temporary, index=False, lineterminator="\n")


def write_labels(labels: Mapping[Any, str], path: str | os.PathLike[str]) -> None:
    """The label of the true prior in each panel of a figure."""
    write_csv(pd.DataFrame(list(labels.items()), columns=["panel", "label"]), path)


def read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    return pd.read_csv(path)


def read_notes(path: str | os.PathLike[str], *topics: str) -> list[str]:
    """The notes on the given topics, from a table with the columns topic and note."""
    notes = read_csv(path)
    return notes.loc[notes["topic"].isin(topics), "note"].tolist()
