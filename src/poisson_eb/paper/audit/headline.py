"""The audit's verdict in a few plain sentences, for the terminal, the report and the first page.

It needs only the standard library, so that showing it costs no time.
"""

import csv
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

_CLAIM_WORDS = {
    "holds": ("holds", "hold"),
    "undecided": ("is undecided", "are undecided"),
    "fails": ("fails", "fail"),
}


def headline(results: Path) -> list[str]:
    """Return a sentence on the published values and one on the claims of a results folder.

    It reads audit.csv, published.csv and claims.csv.
    """
    values, published, claims = (
        _rows(results / "audit" / f"{name}.csv") for name in ("audit", "published", "claims")
    )
    return [_on_values(values, len(published)), _on_claims(claims)]


def listing(items: Iterable[str]) -> str:
    """Join the items as "a, b and c"."""
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _on_values(values: list[dict[str, str]], total: int) -> str:
    compared = [row for row in values if row["verdict"] != "new"]
    if not compared:
        return f"None of the {total} published values can be compared with this run."
    scope = f"the {total} published values"
    if len(compared) < total:
        scope = f"the {len(compared)} published values that this run can test ({total} in all)"
    differing = [row for row in compared if row["verdict"] == "differs"]
    theirs = sum(row.get("as_published_verdict") == "reproduced" for row in differing)
    stated, left = len(compared) - len(differing), len(differing) - theirs
    return (
        f"Of {scope}, {stated} {_be(stated)} reproduced by the method as the paper states it, "
        f"{theirs} more by the authors’ procedure, and {left} {_be(left)} left over."
    )


def _on_claims(claims: list[dict[str, str]]) -> str:
    own = [row for row in claims if row["tests_paper"] == "True"]
    tested = Counter(row["verdict"] for row in own)
    close = Counter(row["verdict"] for row in own if row.get("borderline") == "True")
    found = listing(
        f"{tested[key]} {words[tested[key] > 1]}" + f" ({close[key]} borderline)" * (key in close)
        for key, words in _CLAIM_WORDS.items()
        if key in tested
    )
    every = f"the paper’s {len(claims)} empirical claims"
    if tested.total() == len(claims):
        return f"Of {every}, {found}."
    if not found:
        return f"None of {every} is tested in its settings."
    return f"Only {tested.total()} of {every} can be tested in its settings; of these, {found}."


def _be(count: int) -> str:
    return "is" if count == 1 else "are"


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))
