"""The rule that chooses the shape of a smooth prior."""

import math
from collections.abc import Callable

from poisson_eb.solver.plain.iterate import Solution
from poisson_eb.solver.rows import Rows

_ALLOWANCE = 3.0


def choose_shape(fit_shape: Callable[[float], Solution], rows: Rows) -> float:
    """The smallest shape, in half octaves from 1/2, with a log-likelihood within 3 of the best."""
    least = fit_shape(math.inf).log_likelihood - _ALLOWANCE

    def is_enough(step: int) -> bool:
        return fit_shape(2 ** (step / 2 - 1)).log_likelihood >= least

    short, enough = -1, 6
    while not is_enough(enough):
        short, enough = enough, enough + 6
    while enough - short > 1:
        middle = (short + enough) // 2
        short, enough = (short, middle) if is_enough(middle) else (middle, enough)
    return float(2 ** (enough / 2 - 1))
