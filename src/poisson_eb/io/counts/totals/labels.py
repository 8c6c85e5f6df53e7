"""Classify the labels of a row by how strongly they suggest a total."""

import re
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from poisson_eb.io.table import label

#: The kinds of label, or marks. HINT is such as "All ages", WORD "North total", and TOTAL "Total".
PLAIN, BLANK, AVERAGE, HINT, WORD, TOTAL = range(6)
#: How much more likely each makes its row a total.
WEIGHTS = {PLAIN: 1, BLANK: 1, AVERAGE: 1, HINT: 20, WORD: 100, TOTAL: 300}
#: Only this many columns of labels are looked at.
MOST_COLUMNS = 20
_LONGEST = 200  # a longer text is no label

_WORDS = (  # noqa: SIM905
    "total totals totale totali totales totaux totaal totalt totalen subtotal subtotals subtotale "
    "sum summe summa suma somme soma zwischensumme gesamtsumme gesamt insgesamt gesamtergebnis "
    "zusammen ensemble overall razem ogółem celkem spolu összesen yhteensä toplam ukupno skupaj "
    "kokku jumlah итого всего всього разом общо σύνολο σύνολα المجموع الإجمالي कुल รวม tổng "
    "합계 총계 소계"
).split()
_UNSPACED = ["合計", "合计", "総計", "总计", "總計", "小計", "小计", "総数", "总数"]
_HINTS = (  # noqa: SIM905
    "all alle alla tous toutes todos todas tutti both persons people "
    "combined national nationwide 全国"
).split()
_AVERAGES = ["average", "mean", "median", "mittelwert", "durchschnitt", "moyenne", "promedio"]
_WORDS.append("i alt")
_WORD = "|".join(_WORDS).casefold()
_IS_TOTAL = re.compile(rf"\W*((grand|sub|sous)\W?)?({_WORD}|{'|'.join(_UNSPACED)}|計|계)\W*")
_HAS_WORD = re.compile(rf"\b({_WORD})\b(?!\()|{'|'.join(_UNSPACED)}|^e[ua] ?\d\d\b")
_HAS_HINT = re.compile(rf"\W*({'|'.join(_HINTS)})\b(?! (other|saints|souls))|(t|tot)$")
_ALL_WORDS = {
    *map(str.casefold, _WORDS + _UNSPACED + _HINTS + _AVERAGES),
    "計",
    "계",
    "tot",
    "\nt\n",
    "\n_t\n",
    "\neu",
    "\nea",
}
#: Only a cell that holds one of these is matched against the patterns, which are slow.
_STEMS = [w for w in _ALL_WORDS if not any(v in w for v in _ALL_WORDS - {w})]


def marks_of(columns: list[list[str]], rows: int) -> NDArray[np.uint8]:
    """Return the kind of each row's label in each column."""
    marks = np.zeros((rows, len(columns)), np.uint8)
    for at, cells in enumerate(columns):
        if kinds := kinds_of(cells):
            marks[:, at] = [kinds.get(cell, PLAIN) for cell in cells]
        if any(cell[:1].isspace() for cell in cells[:50]):
            marks[:, at] = np.maximum(marks[:, at], HINT * _heads_indented(cells))
    return marks


def _heads_indented(cells: list[str]) -> NDArray[np.bool_]:
    """Whether the next name is indented further, as a region's districts are."""
    indents = [len(c) - len(c.lstrip()) if c.lstrip()[:1].isalpha() else np.nan for c in cells]
    return np.diff(indents, append=np.nan) > 0


def kinds_of(cells: list[str]) -> dict[str, int]:
    """Return the kind of each label that is not `PLAIN`."""
    text = "\n".join(["", *cells, ""])
    if len(text) > _LONGEST * len(cells):
        cells = [cell for cell in cells if len(cell) < _LONGEST]
        text = "\n".join(["", *cells, ""])
    text = text.casefold()
    suspects = {blank for blank in ("", " ", "\xa0") if f"\n{blank}\n" in text}
    # One letter is found much faster than a word.
    stems = [stem for stem in _STEMS if all(map(text.__contains__, stem)) and stem in text]
    if stems:
        has_stem = re.compile("|".join(map(re.escape, stems))).search
        suspects |= {cell for cell in set(cells) if has_stem(f"\n{cell.casefold()}\n")}
    return {cell: kind for cell in suspects if len(cell) < _LONGEST and (kind := _kind(cell))}


@lru_cache(maxsize=1024)
def _kind(cell: str) -> int:
    text = label(cell)
    if not text:
        return BLANK
    if _IS_TOTAL.fullmatch(text):
        return TOTAL
    if _HAS_WORD.search(text):
        return WORD
    if text.split()[-1] in _AVERAGES:
        return AVERAGE
    return HINT if _HAS_HINT.match(text) else PLAIN
