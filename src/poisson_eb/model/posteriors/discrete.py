"""The posterior of θ under a discrete prior, in blocks of bounded size, and its summaries.

Likelihoods are taken relative to the atom that fits each count best, so nothing underflows however
far the count is from the prior. Arguments are not checked here; `Prior` does that.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_eb.model.distinct import Indices
from poisson_eb.model.inputs import Flags, Floats
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.posteriors.quantiles import count_quantile, mixed
from poisson_eb.model.tails import gamma_tail

_CELLS = 2**15  # atoms times observations in a block, whose arrays then stay in the cache
_FEW_ATOMS = 48  # up to here, finding a band costs more than it saves
_UNDERFLOW = 750.0  # exp(-x) is zero from here on
_ROUNDING = 45.0  # exp(-x) is lost in any sum with 1 from here on


@dataclass(frozen=True)
class DiscretePosteriors:
    """Discrete posteriors, one in each column, with the most probable atom of each."""

    atoms: Floats
    weights: Floats
    mode: Floats

    def mean(self) -> Floats:
        """The means, summed as offsets from the mode.

        Rounding errors then shrink where the mean hardly changes with y, which keeps it monotone.
        """
        return self.mode + self._offset()

    def sd(self) -> Floats:
        return column_norms(np.sqrt(self.weights) * (self.atoms - self.mode - self._offset()))

    def quantile(self, q: Floats) -> Floats:
        """The smallest atom at which the distribution function reaches q, for 0 < q < 1."""
        below = np.cumsum(self.weights, axis=0)
        place = np.sum(below < q * below[-1], axis=0)
        return np.take_along_axis(self.atoms, place[None], axis=0)[0]

    def sf(self, t: Floats) -> Floats:
        return np.minimum(np.sum(self.weights * (self.atoms > t), axis=0), 1.0)

    def cdf(self, t: Floats) -> Floats:
        return np.minimum(np.sum(self.weights * (self.atoms <= t), axis=0), 1.0)

    def predictive_quantile(self, q: Floats, exposure: Floats) -> Floats:
        """The quantile of a new count Z ~ Poisson(θ exposure)."""

        def tail(z: Floats, columns: Indices, is_upper: Flags) -> Floats:
            means = self.atoms[:, columns] * exposure[columns]
            weights = self.weights[:, columns]
            return mixed(gamma_tail, weights, q[columns], z + 1, means, ~is_upper)

        return count_quantile(tail, q, self.mean() * exposure, self.sd() * exposure)

    def _offset(self) -> Floats:
        return np.sum(self.weights * (self.atoms - self.mode), axis=0)


@dataclass(frozen=True)
class _Banded(DiscretePosteriors):
    """Posteriors given exact counts, on the band (run of atoms) whose weights matter."""

    y: Floats
    best_mean: Floats  # the Poisson mean under the best-fitting atom
    log_evidence: Floats  # log f_G(y) - log Poi(y; best_mean)

    def log_pmf(self) -> Floats:
        return np.minimum(log_poisson(self.y, self.best_mean) + self.log_evidence, 0.0)


def summarise(
    summary: str,
    atoms: Floats,
    weights: Floats,
    y: Floats,
    exposure: Floats,
    *arguments: Floats,
) -> Floats:
    """The `summary`, a method of `DiscretePosteriors`, for each entry of the flat arrays."""
    result = np.empty(len(y))
    for start in range(0, len(y), _CELLS):
        rows = slice(start, start + _CELLS)
        with np.errstate(all="ignore"):
            likelihood = _RelativeLikelihood(atoms, y[rows], exposure[rows])
            for part, posteriors in _blocks(likelihood, np.log(weights), summary):
                method = getattr(posteriors, summary)
                result[rows][part] = method(*(each[rows][part] for each in arguments))
    return result


class _RelativeLikelihood:
    """The likelihood of atoms, relative to the best one, for each of several observations."""

    def __init__(self, atoms: Floats, y: Floats, exposure: Floats) -> None:
        self.atoms, self.y, self.exposure = atoms, y, exposure
        self._log_atoms = np.log(atoms)
        above = np.searchsorted(atoms, np.where(y > 0, y / exposure, 0.0))
        above = np.minimum(above, len(atoms) - 1)
        below = np.maximum(above - 1, 0)
        self.best = np.where(self._log_ratio(below, above, slice(None)) > 0, below, above)

    def relative(self, places: Indices, rows: slice = slice(None)) -> Floats:
        """The log-likelihood of the atoms at the indices `places`, less that of each row's best."""
        return np.minimum(self._log_ratio(places, self.best[rows], rows), 0.0)

    def band_edge(self, floor: Floats, outside: int) -> Indices:
        """The last atom, going towards the index `outside`, whose `relative` is at least `floor`.

        Bisection finds it, because the likelihood has one peak.
        """
        inner, outer = self.best, np.full_like(self.best, outside)
        while np.any(is_open := np.abs(outer - inner) > 1):
            middle = np.where(is_open, (inner + outer) // 2, inner)
            is_in = self.relative(middle) >= floor
            inner, outer = np.where(is_in, middle, inner), np.where(is_in, outer, middle)
        return inner

    def _log_ratio(self, places: Indices, base: Indices, rows: slice) -> Floats:
        """The log-likelihood of the atoms at `places`, less that of the atoms at `base`."""
        y, exposure = self.y[rows], self.exposure[rows]
        step = self.atoms[places] - self.atoms[base]
        growth = step / self.atoms[base]
        logs = self._log_atoms[places] - self._log_atoms[base]
        np.log1p(growth, out=logs, where=np.abs(growth) < 0.5)
        logs[(step == 0) | (y == 0)] = 0.0  # an atom at zero: 0 log 0 = 0
        scale = np.maximum(np.maximum(y, exposure), 1.0)  # so that at most one product overflows
        return scale * (y / scale * logs - exposure / scale * step)


def _blocks(
    likelihood: _RelativeLikelihood, log_weights: Floats, summary: str
) -> Iterator[tuple[slice, _Banded]]:
    """Runs of observations that fit the cache, each with its posteriors."""
    size, count = len(log_weights), len(likelihood.y)
    if size <= _FEW_ATOMS:
        everything = np.arange(size)[:, None]
        for start in range(0, count, _CELLS // size):
            rows = slice(start, start + _CELLS // size)
            yield rows, _posteriors(likelihood, log_weights, everything, rows)
        return
    depth = np.full(count, _UNDERFLOW)
    if summary == "mean":  # atoms may go if even the highest could add only rounding to it
        reach = size * likelihood.atoms[-1] / likelihood.atoms[likelihood.best]
        depth = np.minimum(depth, _ROUNDING + np.log(reach))
    floor = log_weights[likelihood.best] - log_weights.max() - depth
    first = likelihood.band_edge(floor, -1)
    widths = likelihood.band_edge(floor, size) + 1 - first
    step = max(_CELLS // int(widths.max()), 8)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        width = widths[rows].max()
        places = np.minimum(first[rows], size - width) + np.arange(width)[:, None]
        yield rows, _posteriors(likelihood, log_weights, places, rows)


def _posteriors(
    likelihood: _RelativeLikelihood, log_weights: Floats, places: Indices, rows: slice
) -> _Banded:
    logs = likelihood.relative(places, rows) + log_weights[places]
    top = logs.max(axis=0)
    atoms = np.broadcast_to(likelihood.atoms[places], logs.shape)
    weights = np.exp(logs - top)
    total = weights.sum(axis=0)
    return _Banded(
        atoms=atoms,
        weights=weights / total,
        mode=np.where(logs == top, atoms, 0.0).max(axis=0),
        y=likelihood.y[rows],
        best_mean=likelihood.atoms[likelihood.best[rows]] * likelihood.exposure[rows],
        log_evidence=top + np.log(total),
    )


def column_norms(columns: Floats) -> Floats:
    """Each column's length, also where its squares would overflow or underflow."""
    scale = np.maximum(np.abs(columns).max(axis=0), np.finfo(np.float64).tiny)
    return scale * np.sqrt(np.sum((columns / scale) ** 2, axis=0))
