"""The paper's two measures of error (Section 1)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def prediction_errors(estimates: NDArray[Any], truth: NDArray[Any] | float) -> dict[str, Any]:
    """The root mean squared error and the mean absolute deviation, along the last axis."""
    error = estimates - truth
    return {"rmse": np.sqrt(np.square(error).mean(axis=-1)), "mad": np.abs(error).mean(axis=-1)}
