"""The paired bootstrap over players, computed exactly: no resample is drawn, so it has no seed.

Which of two rules wins a resample depends on one sum: that of each player's difference in squared
or absolute error. Its distribution is an n-fold convolution, which a Fourier transform gives.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.audit.rules import BORDERLINE_LEVELS, LEVEL

_POINTS = 2**15
#: The grid reaches this many standard deviations, and as many of the largest terms, to each side.
_REACH = 6


@dataclass(frozen=True)
class Gain:
    """The rival's error less the method's. `others` are the intervals that make it borderline."""

    gain: float
    se: float
    low: float
    high: float
    others: list[Floats]

    def columns(self) -> dict[str, float]:
        return {"gain": self.gain, "se": self.se, "low": self.low, "high": self.high}


def exact_gain(errors: Mapping[str, Floats], players: Integers, measure: str) -> Gain:
    """`errors` has those of the `method` and the `rival`, in cells that hold `players` each.

    A difference of mean squares is put on the scale of the RMSE at the method's observed one.
    """
    power = {"rmse": 2, "mad": 1}[measure]
    ours, theirs = (np.abs(errors[key]).astype(float) ** power for key in ("method", "rival"))
    own, other = (np.average(each, weights=players) for each in (ours, theirs))
    differences, chances = resampled_mean(theirs - ours, players)
    gains = np.maximum(own + differences, 0) ** (1 / power) - own ** (1 / power)
    below = np.cumsum(chances) - chances / 2
    (low, high), *others = (
        np.interp([(1 - level) / 2, (1 + level) / 2], below, gains)
        for level in (LEVEL, *BORDERLINE_LEVELS)
    )
    se = math.sqrt(chances @ np.square(gains - chances @ gains))
    return Gain(other ** (1 / power) - own ** (1 / power), se, low, high, others)


def resampled_mean(values: Floats, frequencies: Integers) -> tuple[Floats, Floats]:
    """A grid for the mean of a resample, and the chance of each of its points.

    Each value is shared between its two neighbours on a lattice, which keeps the mean.
    """
    n = int(frequencies.sum())
    shares = frequencies / n
    centred = values - (mean := shares @ values)
    reach = _REACH * (math.sqrt(n * shares @ np.square(centred)) + np.abs(centred).max())
    if not reach:
        return np.array([mean]), np.ones(1)
    step = 2 * reach / _POINTS
    lower, part = np.divmod(centred / step, 1)
    places = np.concatenate([lower, lower + 1]).astype(np.int64) % _POINTS
    one = np.bincount(places, np.concatenate([shares * (1 - part), shares * part]), _POINTS)
    chances = np.fft.fftshift(np.fft.irfft(np.fft.rfft(one) ** n)).clip(min=0)
    return mean + step / n * (np.arange(_POINTS) - _POINTS // 2), chances
