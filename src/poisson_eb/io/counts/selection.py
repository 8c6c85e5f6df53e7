"""Read the columns of labels, with merged cells filled in."""

from itertools import accumulate

from poisson_eb.io.counts.header import Header, Wanted
from poisson_eb.io.table import Row, quoted, tidy


class LabelReader:
    """Reads the groups, units, strata and covariates of one block of rows after another."""

    def __init__(self, header: Header, wanted: Wanted, first: list[Row]) -> None:
        self._header, self._wanted = header, wanted
        self._missing = {tidy(text).casefold() for text in wanted.missing}
        self._above = {
            name: ""
            for name in (*wanted.by, *wanted.unit, *wanted.labels)
            if _is_merged([tidy(row[header.columns[name]]) for row in first])
        }

    def read(self, rows: list[Row]) -> dict[str, list[str]]:
        """Return the tidy cells of each column, by the name that was given."""
        labels = {}
        for name in self._wanted.label_names:
            cells = [row[self._header.columns[name]] for row in rows]
            cells = list(map({cell: tidy(cell) for cell in set(cells)}.__getitem__, cells))
            if name in self._above:
                cells = list(accumulate(cells, lambda a, b: b or a, initial=self._above[name]))[1:]
                self._above[name] = cells[-1]
            if self._missing and name not in (*self._wanted.by, *self._wanted.unit):
                cells = ["" if cell.casefold() in self._missing else cell for cell in cells]
            labels[name] = cells
        return labels

    def notes(self) -> list[str]:
        """Say which columns are filled in."""
        return [
            f"a row with a blank {quoted(self._header.name_of(name))} is taken to be in the group "
            "above it"
            for name in self._above
        ]


def _is_merged(cells: list[str]) -> bool:
    """Whether each label stands only in the first row of its group, as merged cells leave it."""
    names = list(filter(None, cells))
    return bool(cells and cells[0] and 1 < len(set(names)) == len(names) <= len(cells) / 2)
