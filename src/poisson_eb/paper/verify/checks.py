"""What a check is, and how a stored table is compared with a recomputed one."""

import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from poisson_eb.paper.audit.run import Run

#: Sums of the same stored numbers agree to this on any machine.
ROUNDING = 1e-11


class Mismatch(ValueError):
    """A file that is not what it should be."""


@dataclass(frozen=True)
class Check:
    """`test` raises if the file `name` is wrong."""

    name: str
    test: Callable[[], object]

    def problem(self) -> str | None:
        """One line that starts with the file's name, or None. A damaged file can raise anything."""
        try:
            self.test()
        except Mismatch as mismatch:
            return f"{self.name}: {mismatch}"
        except Exception as error:
            return f"{self.name}: cannot be checked: {type(error).__name__}: {error}"
        return None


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
    """That the stored table has the form and the values of the one recomputed from `source`."""

    def test() -> None:
        stored = run.table(name)
        text = io.StringIO(recompute().to_csv(index=False))  # so that both have the same types
        fresh = pd.read_csv(text)
        same_form = list(stored) == list(fresh) and len(stored) == len(fresh)
        require(same_form, f"its rows or columns are not those recomputed from {source}")
        for column in fresh:
            found, wanted = stored[column], fresh[column]
            if is_numeric_dtype(found) and is_numeric_dtype(wanted):
                same = np.isclose(found, wanted, rtol, atol, equal_nan=True)
            else:
                same = (found.fillna("").astype(str) == wanted.fillna("").astype(str)).to_numpy()
            row = int(same.argmin()) if len(same) else 0
            if not same.all():
                raise Mismatch(
                    f"line {row + 2} has {column} = {found[row]}; "
                    f"recomputed from {source}, it is {wanted[row]}"
                )

    return Check(name, test)
