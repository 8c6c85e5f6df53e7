"""Standard errors of the averages that the benchmarks print."""

import numpy as np

from poisson_eb.model.inputs import Floats


def ratio_with_error(top: Floats, bottom: Floats) -> tuple[float, float]:
    """The ratio of the means of paired, independent values, and its standard error."""
    ratio = top.mean() / bottom.mean()
    residuals = (top - ratio * bottom) / bottom.mean()
    return float(ratio), float(residuals.std(ddof=1) / np.sqrt(len(top)))


def percent_with_error(shares: Floats) -> str:
    """The mean of independent shares in percent, ± its standard error."""
    return f"{100 * shares.mean():.1f} ± {100 * shares.std(ddof=1) / np.sqrt(len(shares)):.1f}"
