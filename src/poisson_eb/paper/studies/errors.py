"""The paper's measures of error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from poisson_eb.model.inputs import Floats


def prediction_errors(estimates: NDArray[Any], truth: NDArray[Any] | float) -> dict[str, Any]:
    """Return the root mean squared error and the mean absolute deviation, along the last axis."""
    error = estimates - truth
    return {"rmse": np.sqrt(np.square(error).mean(axis=-1)), "mad": np.abs(error).mean(axis=-1)}


def training_regret(estimates: NDArray[Any], bayes: Floats) -> Floats:
    """Return the mean squared distance from the Bayes rule over a sample, along the last axis."""
    return np.square(estimates - bayes).mean(axis=-1)
