"""Warn of fitted rows that may not be units, and give the `--where` that leaves them out.

Nothing here removes a row. The signs are a label such as "All ages" on large rows, a label that
totals have or whose rows are the sums of the others', a code that begins other codes, a size that
dwarfs the rest, and a column that names several measures.
"""

import re
from collections.abc import Iterator

import numpy as np

from poisson_eb.io.counts.faults import row_list
from poisson_eb.io.counts.first_pass import FirstPass, Mask, Parsed
from poisson_eb.io.counts.header import Condition
from poisson_eb.io.counts.label_index import UNNUMBERED, LabelColumn
from poisson_eb.io.counts.markers import DENOMINATOR, UNIT_NAME
from poisson_eb.io.counts.totals.labels import AVERAGE, BLANK, TOTAL, kinds_of
from poisson_eb.io.counts.totals.search import dwarfing
from poisson_eb.io.table import listed, quoted
from poisson_eb.model.inputs import Floats, Integers

_CODE = re.compile(r"[A-Za-z]{0,4}[\d._-]*\d[A-Z\d]*|[A-Z]{1,5}")
#: In a column that gives each row's kind of area, these are larger kinds.
_LEVEL = re.compile(
    r"country|nation|region|state|province|(metropolitan )?county|(bundes)?land", re.IGNORECASE
)
_MOST_NAMED = 12
_MOST_OPTIONS = 60
#: A column with up to this many labels may hold classes, such as sexes, ages or measures.
_MOST_CLASSES = 30
_MOST_COMPARED = 200  # rows of each class

#: The place of a column among the label columns, and the code of a label in it.
_Label = tuple[int, int]


def suspicions(table: FirstPass) -> list[str]:
    """Return a warning for each sign that some fitted rows are not units like the others."""
    if table.wanted.keep_totals or table.wanted.count_rows or not table.rows_chosen:
        return []
    doubtful = table.totals.doubtful

    def weights(parsed: Parsed) -> list[Floats | Mask]:
        is_fitted = table.is_complete(parsed)
        is_doubtful = is_fitted & np.isin(parsed.numbers, doubtful)
        is_total = np.isin(parsed.numbers, table.totals.sure)
        return [is_fitted, np.where(is_fitted, parsed.sizes, 0), is_doubtful, is_total]

    tallies = table.tally(weights)
    groups = {table.header.columns[name] for name in table.wanted.by}  # each is fitted apart
    by_label: list[_Label] = []
    by_code: list[_Label] = []
    by_size: list[_Label] = []
    by_company: list[_Label] = []
    notes = []
    for at, (column, tally) in enumerate(zip(table.label_columns, tallies, strict=True)):
        rows, sizes, _, totals = tally
        if column.place in groups:
            continue
        by_label += [(at, code) for code in _called_totals(column, rows, sizes)]
        if column.is_complete and not table.wanted.frequency:
            by_label += [(at, code) for code in _larger_areas(column, rows, sizes)]
            by_code += [(at, code) for code in _parent_codes(column, rows, sizes)]
            by_size += [(at, code) for code in _dwarfing_labels(rows, sizes)]
            by_size += [(at, code) for code in _summing_labels(table, at, rows)]
            by_company += [(at, code) for code in _labels_of_totals(column, rows, sizes, totals)]
            notes += _several_measures(table, column, rows, sizes)
    by_size = _labels_of_doubtful(table, tallies) + by_size
    signs = {
        "their labels suggest it": by_label,
        "their codes begin those of other rows, and they are as large as those together": by_code,
        "they are as large as several other rows together": by_size,
        "most other rows with their labels are totals": by_company,
    }
    return _warnings(table, signs) + notes[:1]


def _called_totals(column: LabelColumn, rows: Floats, sizes: Floats) -> list[int]:
    """Find the labels that suggest a total and whose rows are large, or that name an average."""
    kinds = kinds_of(column.texts[1:])
    called = {code: kinds[t] for code, t in enumerate(column.texts) if kinds.get(t, 0) > BLANK}
    is_other = rows > 0
    is_other[list(called)] = False
    if not called or not is_other.any():
        return []
    means = sizes / np.maximum(rows, 1)
    called = {code: kind for code, kind in called.items() if rows[code] > 0}
    usual, large = np.quantile(means[is_other], [0.5, 0.9 if is_other.sum() > 10 else 0])
    # Among many names, a "Total Care Clinic" is often above the median by chance.
    are_large = bool(called) and np.median(means[list(called)]) > large
    return [
        code
        for code, kind in called.items()
        if (
            kind == AVERAGE
            or (means[code] > 1.5 * usual and (are_large or means[code] > large))
            or (kind == TOTAL and (rows[code] > 1 or means[code] >= usual > 0))
        )
    ]


def _labels_of_totals(
    column: LabelColumn, rows: Floats, sizes: Floats, totals: Floats
) -> list[int]:
    """Find the labels of large fitted rows that mostly belong to totals.

    A missing cell or rounding can spoil one sum of a country, while its other sums hold.
    """
    means = sizes / np.maximum(rows, 1)
    shares = totals / np.maximum(rows + totals, 1)
    if not rows.any():
        return []
    # Where sex = Total is set aside, every label of another column has that share of totals.
    least = shares[rows > 0].min()
    is_apart = (shares - least >= 0.45 * (1 - least)) & (rows > 0) & (totals >= 2)
    codes = np.flatnonzero(is_apart & (means > np.median(means[rows > 0]))).tolist()
    # Numbers may be other measurements, which recur by chance.
    return [code for code in codes if column.texts[code][:1].isalpha()]


def _summing_labels(table: FirstPass, at: int, rows: Floats) -> list[int]:
    """Find a class, such as both sexes in any language, whose rows are the sums of the others'.

    The first row of each class is compared, then the second, and so on. They must agree to 1%, or
    far better than independent Poisson counts would, as they do if they are only rounded.
    """
    codes = np.flatnonzero(rows)
    if not 3 <= len(codes) <= _MOST_CLASSES or rows.max() < 5:
        return []
    counts: list[list[float]] = [[] for _ in codes]
    for parsed in table.parsed():
        for own, code in zip(counts, codes, strict=True):
            own += parsed.values["count"][parsed.codes[at] == code][:_MOST_COMPARED].tolist()
        if (length := min(map(len, counts))) >= _MOST_COMPARED:
            break
    grid = np.array([own[:length] for own in counts])
    grid = grid[:, ~np.isnan(grid).any(axis=0)]
    largest = grid.sum(axis=1).argmax()
    sums, errors = grid[largest], 2 * grid[largest] - grid.sum(axis=0)
    agrees = np.abs(errors).sum() <= 0.01 * sums.sum() or errors @ errors <= 0.4 * sums.sum()
    return [int(codes[largest])] if agrees and (sums > 0).sum() >= 5 else []


def _larger_areas(column: LabelColumn, rows: Floats, sizes: Floats) -> list[int]:
    """Find labels such as "Region" whose rows are far larger than those of the commonest label."""
    means = sizes / np.maximum(rows, 1)
    large = np.flatnonzero(means > 3 * means[rows.argmax()]).tolist()
    return [code for code in large if _LEVEL.fullmatch(column.texts[code])]


def _parent_codes(column: LabelColumn, rows: Floats, sizes: Floats) -> list[int]:
    """Find the codes that begin others, as DE1 does DE11, or 41000 does 41001.

    Serial numbers also begin one another. So a parent must be about as large as its children
    together, and at least half of the codes must have such a parent.
    """
    codes = [code for code in np.flatnonzero(rows).tolist() if column.texts[code]]
    texts = [column.texts[code] for code in codes]
    first = texts[:200]
    if len(codes) < 5 or sum(map(bool, map(_CODE.fullmatch, first))) < 0.9 * len(first):
        return []
    # Codes of one length fill a parent's up with zeros.
    is_padded = len(set(map(len, texts))) == 1
    stems = [t.rstrip("0") if is_padded and t.endswith("00") else t for t in texts]
    by_stem = dict(zip(stems, codes, strict=True))
    children: dict[int, list[int]] = {}
    for code, stem in zip(codes, stems, strict=True):
        starts = (stem[:length] for length in reversed(range(len(stem))))
        if parent := next((by_stem[start] for start in starts if start in by_stem), None):
            children.setdefault(parent, []).append(code)
    parents = [code for code, own in children.items() if sizes[code] >= 0.9 * sizes[own].sum() > 0]
    covered = sum(len(children[parent]) for parent in parents)
    return parents if 2 * covered >= len(codes) else []


def _dwarfing_labels(rows: Floats, sizes: Floats) -> list[int]:
    """Find the labels that dwarf the others with no more rows, as a nation does in each year."""
    codes = np.flatnonzero(rows)
    if len(codes) <= 5 or (usual := np.median(rows[codes])) < 2:
        return []
    return [code for code in codes[dwarfing(sizes[codes])].tolist() if rows[code] <= 2 * usual]


def _several_measures(
    table: FirstPass, column: LabelColumn, rows: Floats, sizes: Floats
) -> list[str]:
    """Warn of a column whose labels seem to be measures, by its name or their names and sizes."""
    name, codes = table.header.reference(column.place), np.flatnonzero(rows)
    is_used = column.place in (table.header.columns[given] for given in table.wanted.label_names)
    if is_used or len(codes) < 2 or rows.max() < 3 or table.wanted.exposure:
        return []
    means = sizes[codes] / rows[codes]
    labels = [column.texts[code] for code in codes[np.argsort(means, kind="stable")]]
    are_unlike = means.max() >= 10 * (means.min() + 1)
    if column.names_measures(name, rows):
        is_suspect = are_unlike or not UNIT_NAME.search(name)
    else:
        is_class = len(codes) <= min(_MOST_CLASSES, 2 * np.median(rows[codes]))
        is_suspect = is_class and are_unlike and bool(DENOMINATOR.search(labels[-1]))
    if not is_suspect:
        return []
    values = "values with counts of very different sizes" if are_unlike else "several values"
    return [
        f"column {quoted(name)} has {values} ({listed(labels, 8)}): if they are different "
        f"measures, choose one, as with {Condition(name, labels[0]).option()}"
    ]


def _labels_of_doubtful(table: FirstPass, tallies: list[Floats]) -> list[_Label]:
    """Find for each row that may be a total a label that no other kind of row has."""
    found: dict[_Label, None] = {}
    for parsed in table.parsed() if table.totals.doubtful.size else ():
        is_doubtful = np.isin(parsed.numbers, table.totals.doubtful) & table.is_complete(parsed)
        for codes in parsed.codes[:, is_doubtful].T.tolist():
            own = [
                (at, code)
                for at, code in enumerate(codes)
                if code != UNNUMBERED and tallies[at][0, code] == tallies[at][2, code]
            ]
            own.sort(key=lambda label: not any(map(str.isalpha, _text(table, label))))
            found |= dict.fromkeys(own[:1])
    return list(found)


def _text(table: FirstPass, label: _Label) -> str:
    return table.label_columns[label[0]].texts[label[1]]


def _warnings(table: FirstPass, signs: dict[str, list[_Label]]) -> list[str]:
    """Word the warnings. A label is left out if earlier ones already cover all its rows."""
    labels = list(dict.fromkeys(label for each in signs.values() for label in each[:_MOST_OPTIONS]))
    if not labels and not table.totals.doubtful.size:
        return []
    first: dict[_Label, list[int]] = {label: [] for label in labels}
    rows = dict.fromkeys(labels, 0)
    needed: set[_Label] = set()
    unnamed: list[int] = []  # rows that may be totals, but have no label of their own
    for parsed in table.parsed():
        is_fitted = table.is_complete(parsed)
        is_left = is_fitted.copy()
        for label in labels:
            has_label = is_fitted & (parsed.codes[label[0]] == label[1])
            rows[label] += int(has_label.sum())
            first[label] = (first[label] + parsed.numbers[has_label][:5].tolist())[:5]
            if (has_label & is_left).any():
                needed.add(label)
            is_left &= ~has_label
        unnamed += np.intersect1d(parsed.numbers[is_left], table.totals.doubtful).tolist()

    notes = []
    for sign, suspects in signs.items():
        own = [label for label in dict.fromkeys(suspects) if label in needed]
        needed -= set(own)
        if own:
            which = _described(table, own, first, rows)
            options = " ".join(condition.option() for condition in _exclusions(table, own))
            more = ", and look at this warning again" if len(suspects) > _MOST_OPTIONS else ""
            notes.append(
                f"row(s) {which} may be totals or averages: {sign}. They are fitted; "
                f"to leave them out, pass {options}{more}"
            )
    if unnamed:
        notes.append(
            f"row(s) {named_rows(table, np.array(unnamed))} may be totals, which the sums do not "
            "settle. They are fitted, so delete any that is not a unit"
        )
    return notes


def _described(
    table: FirstPass, labels: list[_Label], first: dict[_Label, list[int]], rows: dict[_Label, int]
) -> str:
    shown = labels[:_MOST_NAMED]
    names = table.row_names([first[label][0] for label in shown if rows[label] == 1])
    parts = [
        names[first[label][0]]
        if rows[label] == 1
        else f"{row_list(first[label], rows[label])} "
        f"({rows[label]:,} with {quoted(_text(table, label), 90)})"
        for label in shown
    ]
    return ", ".join(parts) + (" and others" if len(labels) > len(shown) else "")


def _exclusions(table: FirstPass, labels: list[_Label]) -> Iterator[Condition]:
    for label in labels:
        name = table.header.reference(table.label_columns[label[0]].place)
        yield Condition(name, _text(table, label), excludes=True)


def named_rows(table: FirstPass, numbers: Integers, total: int | None = None) -> str:
    """List the first of `total` rows with their labels."""
    names = table.row_names(numbers[:_MOST_NAMED].tolist())
    rest = (total or len(numbers)) - len(names)
    return ", ".join(names.values()) + (f" and {rest:,} more" if rest else "")
