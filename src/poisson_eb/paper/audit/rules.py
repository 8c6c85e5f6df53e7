"""The rules that give every verdict. They are the same for all values, and are not settings.

- An exact value is `reproduced` if it is within half a unit of the last printed digit.
- A simulated value also gets `SIGMAS` standard errors of the difference, from the Monte Carlo
  errors of both sides, and the error of reading it if it comes from a plot.
- A claim is a set of paired differences, each with a `LEVEL` interval. It `holds` if every interval
  is where the claim puts it, `fails` if one is wholly elsewhere, and is otherwise `undecided`.
"""

import math
from collections.abc import Iterable
from decimal import Decimal

SIGMAS = 3
LEVEL = 0.95
#: A hockey comparison is borderline if its verdict is another at one of these levels.
BORDERLINE_LEVELS = (0.94, 0.96)
#: Two errors are "similar" if they differ by at most this share. The paper gives no margin.
SIMILAR = 0.05
#: Fits to a looser tolerance than this are not compared with printed digits.
LOOSEST_TOL = 1e-6


def rounding(printed: str) -> float:
    """Return half a unit of the last printed digit."""
    return float(Decimal("0.5").scaleb(int(Decimal(printed).as_tuple().exponent)))


def tolerance(printed: str, *standard_errors: float, reading_error: float = 0.0) -> float:
    """Return how far our value may be from a printed one and still reproduce it."""
    return rounding(printed) + reading_error + SIGMAS * math.hypot(*standard_errors)


def value_verdict(published: float, reproduced: float, tolerance: float) -> str:
    return "reproduced" if abs(reproduced - published) <= tolerance else "differs"


def interval_verdict(low: float, high: float, least: float = 0.0, most: float = math.inf) -> str:
    """Judge whether an interval lies between `least` and `most`: by default, above zero."""
    if least < low and high < most:
        return "holds"
    return "fails" if high < least or low > most else "undecided"


def claim_verdict(verdicts: Iterable[str]) -> str:
    """Return the verdict on a claim from those on its comparisons."""
    found = set(verdicts)
    return next((each for each in ("fails", "undecided", "holds") if each in found), "not tested")


def claim_is_borderline(comparisons: Iterable[tuple[str, bool]]) -> bool:
    """Return whether a claim's verdict hangs on comparisons that are borderline.

    Each comparison is given as its verdict and whether that is borderline.
    """
    pairs = list(comparisons)
    firm = {verdict for verdict, borderline in pairs if not borderline}
    close = {verdict for verdict, borderline in pairs if borderline}
    return bool(close) and "fails" not in firm and ("undecided" not in firm or "fails" in close)


def shift_verdict(needed: float, tolerance: float, shift: float, shift_se: float) -> str:
    """Judge whether Algorithm 1's `shift` closes the distance to the paper that is `needed`.

    `tolerance` must include the shift's own error. A shift that closes the distance only because
    it is too noisy to tell from zero decides nothing.
    """
    if math.isnan(shift_se):
        return "undecided"
    if abs(needed - shift) > tolerance:
        return "does not explain"
    return "explains" if shift * math.copysign(1, needed) > SIGMAS * shift_se else "undecided"
