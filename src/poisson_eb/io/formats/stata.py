"""Read a Stata file (.dta) as text through pandas, a batch of rows at a time."""

import re
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from poisson_eb.io.formats.workbook import as_text
from poisson_eb.io.table import Row, Table

#: Since Stata 13 a file opens with a tag; before, with its version, byte order and type.
_SIGNATURE = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_BATCH_ROWS = 2000
#: pandas has no error of its own for a damaged file.
_DAMAGED = (ValueError, struct.error, LookupError, EOFError, OverflowError, MemoryError, OSError)


def is_stata(path: Path) -> bool:
    """Whether the content, whatever the name, is a Stata data set."""
    with path.open("rb") as file:
        return bool(_SIGNATURE.match(file.read(11)))


def stata_table(path: Path, decimal: str) -> Table:
    """Return the file as a table whose first row has the names. A labelled value is its label."""
    notes = []
    try:
        next(_batches(path, with_labels=True), None)
    except ValueError:  # pandas refuses a label that two values share
        notes.append("the value labels cannot be applied, so labelled values are read as numbers")

    def rows() -> Iterator[Row]:
        for at, batch in enumerate(_batches(path, with_labels=not notes)):
            if at == 0:
                yield list(batch.columns)
            columns = [_texts(batch[name], decimal) for name in batch.columns]
            yield from map(list, zip(*columns, strict=True))

    return Table(rows, notes=list(notes), has_names=True)


def _batches(path: Path, with_labels: bool) -> Iterator[Any]:
    import pandas as pd

    try:
        with (
            path.open("rb") as file,
            pd.read_stata(file, convert_categoricals=with_labels, chunksize=_BATCH_ROWS) as reader,
        ):
            while True:
                # Its warnings are about categories that differ between batches, which text hides.
                with warnings.catch_warnings(action="ignore"):
                    batch = next(reader, None)
                if batch is None:
                    return
                yield batch
    except _DAMAGED as error:
        raise ValueError(f"is a damaged Stata file ({' '.join(str(error).split())})") from None


def _texts(column: Any, decimal: str) -> Row:
    values = column.tolist()
    if column.dtype == "float32":  # or 0.1 would come out as 0.10000000149
        values = [v if v.is_integer() else float(str(column.dtype.type(v))) for v in values]
    texts = ["" if value != value else as_text(value, decimal) for value in values]
    return [text.removesuffix(" 00:00:00") for text in texts] if column.dtype.kind == "M" else texts
