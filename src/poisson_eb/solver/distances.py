"""The three distances of Section 2.1, told apart by one exponent.

With p the share of the sample at a count and f the mixture's probability there, each loss has
derivative -(p / f) ** exponent in f, up to a constant factor.
"""

EXPONENTS = {"hellinger": 0.5, "npmle": 1.0, "chi2": 2.0}


def exponent_of(method: object) -> float:
    """The exponent of a method, or a ValueError that lists the methods."""
    if not isinstance(method, str) or method not in EXPONENTS:
        raise ValueError(f"unknown method {method!r}: choose one of {', '.join(EXPONENTS)}")
    return EXPONENTS[method]
