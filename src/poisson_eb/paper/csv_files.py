"""Result tables on disk: tidy, unrounded CSV."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from poisson_eb.io.atomic import atomic_path
from poisson_eb.io.write import FormulaGuard, as_typed


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    guard = FormulaGuard()
    with atomic_path(path) as temporary:
        _map_text(frame, guard.cell).to_csv(temporary, index=False, lineterminator="\n")
    guard.warn(path)


def write_labels(labels: Mapping[Any, str], path: str | os.PathLike[str]) -> None:
    """Write the label of the true prior in each panel of a figure."""
    write_csv(pd.DataFrame(list(labels.items()), columns=["panel", "label"]), path)


def read_csv(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read back the table that `write_csv` was given."""
    return _map_text(pd.read_csv(path), as_typed)


def read_with_names(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a table that has users' names: "NA", "007" and "=1" come back as typed."""
    names = ["prior", "method", "reference"]
    table = pd.read_csv(path, dtype=dict.fromkeys(names, str), keep_default_na=False, na_values="")
    return _map_text(table, as_typed)


def read_notes(path: str | os.PathLike[str], *topics: str) -> list[str]:
    """Read the notes on the given topics from a table with the columns topic and note."""
    notes = read_csv(path)
    return notes.loc[notes["topic"].isin(topics), "note"].tolist()


def _map_text(frame: pd.DataFrame, change: Callable[[str], object]) -> pd.DataFrame:
    """Return a copy with every text changed, in the cells and the header."""

    def changed(cell: Any) -> Any:
        return change(cell) if isinstance(cell, str) else cell

    frame = frame.copy()
    for name in [name for name in frame if not is_numeric_dtype(frame[name])]:
        cells = frame[name].tolist()
        if (new := list(map(changed, cells))) != cells:
            frame[name] = pd.Series(new, frame.index, dtype=object)
    return frame.rename(columns=changed)
