"""Texts that stand where a number would: a range, a missing or withheld value, or a unit."""

import math
import re
from collections.abc import Callable

#: What programs write for a missing or broken value. No column is called that.
NO_VALUE = re.compile(r"na|n/a|nan|null|none|-?inf(inity)?|#[a-z/0]+[!?]?|[-.?]", re.IGNORECASE)
#: What publishers write for a value that they do not have. Use `search`.
UNAVAILABLE = re.compile(
    r"\b(not|no|un) ?(avail|applic|known|reliab|data|stated|report|collect)|missing|refused"
    r"|^(n\.? ?[ad]\.?|k\. ?a\.)$",
    re.IGNORECASE,
)
#: What publishers write for a count that they hide, usually because it is small. Use `search`.
WITHHELD = re.compile(
    r"suppr|confid|withh|mask|redact|censor|geheim|unterdr|secret|disclos|not (publ|shown)"
    r"|\bfew|\bless\b|too (small|low)|^\W*([cdsx*]+|n\.?p|low|small)\W*$",
    re.IGNORECASE,
)
#: What may stand under a column's name to give its unit. Use `fullmatch`.
UNIT = re.compile(
    r"[(\[]?(in )?(%|(number|no\.|count|persons?|people|cases|units?|percent(age)?|per|rate|years"
    r"|thousands?|anzahl|personen|prozent|je|nombre|n[uú]mero|aantal|antal)(\W.*)?)[)\]]?",
    re.IGNORECASE,
)
YEAR = re.compile(r"(19|20)\d\d\b")
#: The name of a column that says what each row measures. Use `search`.
MEASURE_NAME = re.compile(
    r"(?<![a-z])(units?|uom|measures?|indicators?|indic|statistics?|metric|variable"
    r"|characteristics?|einheit|merkmal)(?![a-z])",
    re.IGNORECASE,
)
#: Those of the names above that may as well head a column of wards or of sites. Use `search`.
UNIT_NAME = re.compile(r"unit|einheit", re.IGNORECASE)
#: A measure that counts are divided by. Use `search`.
DENOMINATOR = re.compile(
    r"\bpop\b|popula|popola|poblaci|bev[oö]lk|befolk|einwohner|habitant|resident|denominator"
    r"|exposure|at risk|(?<![\d+] )\b(days|hours|miles|births|discharges)$|person.years",
    re.IGNORECASE,
)

_N = r"(0|[1-9][0-9]{0,2}(?:[,. '][0-9]{3}){1,3}|[1-9][0-9]{0,10})"
_OR = "(?:or|and|&|und|oder|ou|et|o|y|e|of|en)"
_MORE = rf"{_OR} (?:more|over|above|greater|higher|up|mehr|plus|más|mais|più|oltre|meer)"
_LESS = rf"{_OR} (?:less|fewer|under|below|weniger|moins|menos|meno|minder)"
_ABOVE = "more than|greater than|over|above|mehr als|über|plus de|más de"
_BELOW = "less than|fewer than|under|below|weniger als|unter|moins de|menos de"
_FORMS: dict[str, Callable[..., tuple[float, float]]] = {
    rf"{_N} ?(?:\+|plus|{_MORE}|以上)": lambda n: (n, math.inf),
    rf"(?:>=|=>|≥|≧|⩾|at least) ?{_N}": lambda n: (n, math.inf),
    rf"(?:>|{_ABOVE}) ?{_N}": lambda n: (n + 1, math.inf),
    rf"{_N} ?(?:{_LESS}|以下)": lambda n: (0, n),
    rf"(?:<=|=<|≤|≦|⩽|at most|up to) ?{_N}": lambda n: (0, n),
    rf"(?:<|{_BELOW}) ?{_N}": lambda n: (0, n - 1),
    rf"{_N} ?(?:[-‐–—−~]|\.\.|to|bis|à) ?{_N}": lambda low, high: (low, high),
}


def bounds(text: str) -> tuple[float, float] | None:
    """The least and the greatest count that a tidy text allows, if it is a bound or a range."""
    bare = re.sub(r"^\[(.*)\]$|^\((<.*)\)$", r"\1\2", text.casefold())
    for form, meaning in _FORMS.items():
        if parts := re.fullmatch(form, bare):
            low, high = meaning(*(float(re.sub(r"\D", "", part)) for part in parts.groups()))
            are_years = 1900 <= low < high <= min(low + 30, 2100) and low % 100 + high % 100 != 99
            return (float(low), float(high)) if low <= high and not are_years else None
    return None
