"""The three distances of Section 2.1, told apart by one exponent.

With p the share of the sample at a count and f the mixture's probability there, each loss has
derivative -(p / f) ** exponent in f, up to a constant factor.
"""

EXPONENTS = {"hellinger": 0.5, "npmle": 1.0, "chi2": 2.0}


def check_exponent(exponent: float) -> None:
    """Refuse an exponent that the solvers have no formula for.

    They take a square root, the ratio itself or its square, and would prove a false gap for any
    other power. So a new entry in EXPONENTS is not enough: a new distance needs a case wherever
    `newton` and `descent` compare the exponent, and then here.
    """
    if exponent not in (0.5, 1.0, 2.0):
        raise ValueError(f"the solvers implement the exponents 1/2, 1 and 2, not {exponent}")


def exponent_of(method: object) -> float:
    """The exponent of a distance, or a ValueError that lists the distances."""
    if not isinstance(method, str) or method not in EXPONENTS:
        raise ValueError(f"unknown method {method!r}: choose one of {', '.join(EXPONENTS)}")
    return EXPONENTS[method]
