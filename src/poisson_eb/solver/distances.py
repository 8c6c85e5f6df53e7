"""The distances of the paper's Section 2.1, which differ only in one exponent γ.

Let p be the share of the sample at a count, and f the mixture's probability there. Each distance
has the derivative -(p / f) ** γ in f, up to a constant factor. The solvers take any positive γ, so
another distance of this family (Cressie and Read's) needs only an entry in `EXPONENTS`.
"""

import math

EXPONENTS = {"hellinger": 0.5, "npmle": 1.0, "chi2": 2.0}


def check_exponent(exponent: float) -> None:
    """Refuse an exponent for which the gap would prove nothing, as the loss is not convex."""
    if not 0 < exponent < math.inf:
        raise ValueError(f"the exponent of a distance must be positive and finite, not {exponent}")


def exponent_of(method: object) -> float:
    """Return the exponent of a distance, or raise a ValueError that lists the distances."""
    if not isinstance(method, str) or method not in EXPONENTS:
        raise ValueError(f"unknown method {method!r}: choose one of {', '.join(EXPONENTS)}")
    check_exponent(EXPONENTS[method])
    return EXPONENTS[method]
