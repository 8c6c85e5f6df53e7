"""The priors that a user describes in `compare.priors`: atoms, SciPy distributions and mixtures.

They have no closed forms. The marginal f_G(y) and the Bayes rule are sums of terms, one for each
atom or for each panel (subinterval) of a quadrature, and every term carries an estimate of its
error. docs/compare.md describes the method.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from poisson_eb.model.distinct import map_distinct
from poisson_eb.model.inputs import Floats, as_non_negative, as_whole
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import as_weights
from poisson_eb.paper.priors.known import KnownPrior, Size, weighted_sum

#: Terms of ∫ Poi(y; θe) dG(θ), one to a column. The rows are a term's mean θ, and the logarithms
#: of its mass, of the error of that mass, and of the error of its first moment about that θ.
Terms = Floats

#: The largest relative error of a Bayes rule.
ACCURACY = 1e-8

_QUADRATURE_TOLERANCE = ACCURACY / 100
_MOST_ROUNDS, _MOST_PANELS, _MOST_POINTS = 200, 3000, 2**23
#: SciPy may return 0 for any density below exp of this.
_LOG_UNDERFLOW = -708.0
_TAILS = np.array([1e-12, 1e-6, 1e-3, 0.05, 0.25])


class InexactRule(ValueError):
    """A Bayes rule that cannot be computed to ACCURACY."""


def described_prior(entry: Mapping[str, Any]) -> "SummedPrior":
    """Return the prior that an entry of `compare.priors` describes."""
    if "atoms" in entry:
        return PointMasses(entry["atoms"], entry["weights"])
    if "mixture" in entry:
        return MixedPrior([described_prior(each) for each in entry["mixture"]], entry["weights"])
    given = entry.get("parameters", {})
    numbers = {key: float(each) if isinstance(each, str) else each for key, each in given.items()}
    return _scipy_prior(entry["scipy"], numbers)


def exact_terms(theta: Floats, log_mass: Floats) -> Terms:
    """Return terms that have no error."""
    none = np.full_like(theta, -math.inf)
    return np.array([theta, log_mass, none, none])


def add_up(terms: Terms) -> tuple[float, float, Floats, Floats]:
    """Return log f_G(y), E[θ | y], and what each term adds to the relative error of each."""
    theta, top = terms[0], terms[1].max()
    with np.errstate(all="ignore"):
        mass, mass_error, moment_error = np.exp(terms[1:] - top)
        total, moment = mass.sum(), mass @ theta
        shift = mass_error * np.abs(theta - moment / total) + moment_error
        mean_error = np.where(shift == 0, 0, shift / moment)
        return top + np.log(total), moment / total, mass_error / total, mean_error


class SummedPrior(KnownPrior):
    """A prior whose Bayes rule at a count y and exposure e is a checked, cached sum of terms."""

    @abstractmethod
    def terms(self, y: float, e: float = 1) -> Terms:
        """Return the terms of ∫ Poi(y; θe) dG(θ)."""

    def pmf(self, y: ArrayLike) -> Floats:
        return map_distinct(lambda values: np.exp(self._sums(values)[0]), as_whole(y, "y"))

    def posterior_mean(self, y: ArrayLike, *, exposure: Floats | None = None) -> Floats:
        counts = as_whole(y, "y")
        if exposure is None:
            return map_distinct(lambda values: self._sums(values)[1], counts)
        pairs, places = np.unique(counts + 1j * exposure, return_inverse=True)
        means = np.array([self._sum(pair.real, pair.imag)[1] for pair in pairs.tolist()])
        return means[places].reshape(counts.shape)

    @cached_property
    def _cached_sums(self) -> dict[tuple[float, float], tuple[float, float]]:
        return {}

    def _sums(self, counts: Floats) -> Floats:
        return np.array([self._sum(y, 1) for y in counts.tolist()]).T

    def _sum(self, y: float, e: float) -> tuple[float, float]:
        if (y, e) not in self._cached_sums:
            log_pmf, mean, _, errors = add_up(self.terms(y, e))
            if not (math.isfinite(mean) and errors.sum() <= ACCURACY / 2):
                place = f"the count {y:.0f}" + f" and the exposure {e:g}" * (e != 1)
                raise InexactRule(
                    f"the Bayes rule of {self.label} at {place} cannot be computed to {ACCURACY:g}"
                )
            self._cached_sums[y, e] = log_pmf, mean
        return self._cached_sums[y, e]


class PointMasses(SummedPrior):
    """θ = atoms[j] with probability weights[j]."""

    def __init__(self, atoms: ArrayLike, weights: ArrayLike) -> None:
        self.atoms = as_non_negative(atoms, "atoms", 1)
        self.weights = as_weights(weights, len(self.atoms), "atoms")

    @property
    def label(self) -> str:
        if len(self.atoms) == 1:
            return f"δ({self.atoms[0]:g})"
        if len(self.atoms) > 4:
            return f"{len(self.atoms)} atoms in [{self.atoms.min():g}, {self.atoms.max():g}]"
        return weighted_sum(self.weights, (f"δ({atom:g})" for atom in self.atoms))

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return rng.choice(self.atoms, size, p=self.weights)

    def terms(self, y: float, e: float = 1) -> Terms:
        with np.errstate(divide="ignore"):
            return exact_terms(self.atoms, np.log(self.weights) + log_poisson(y, self.atoms * e))


class MixedPrior(SummedPrior):
    """θ drawn from components[c] with probability weights[c]."""

    def __init__(self, components: Sequence[SummedPrior], weights: ArrayLike) -> None:
        self.components = components
        self.weights = as_weights(weights, len(components), "components")

    @property
    def label(self) -> str:
        labels = [each.label for each in self.components]
        bracketed = (f"({label})" if label[0].isdigit() else label for label in labels)
        return weighted_sum(self.weights, bracketed)

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        chosen = rng.choice(len(self.weights), size, p=self.weights)
        theta = np.empty(chosen.shape)
        for index, component in enumerate(self.components):
            theta[chosen == index] = component.sample(rng, int(np.sum(chosen == index)))
        return theta

    def terms(self, y: float, e: float = 1) -> Terms:
        parts = [
            component.terms(y, e) + math.log(weight) * np.array([[0], [1], [1], [1]])
            for component, weight in zip(self.components, self.weights, strict=True)
            if weight > 0
        ]
        return np.hstack(parts)


def _scipy_prior(name: str, parameters: Mapping[str, float]) -> SummedPrior:
    """Return `scipy.stats.<name>(**parameters)` as a prior, or raise why it cannot be one."""
    from scipy import stats  # slow to import, and atoms do not need it

    kinds = stats.rv_continuous | stats.rv_discrete
    families = {key: each for key, each in vars(stats).items() if isinstance(each, kinds)}
    if name not in families:
        hint = "".join(f"; did you mean {each}?" for each in get_close_matches(name, families, 1))
        raise ValueError(f"scipy.stats has no distribution {name!r}{hint}")
    family = families[name]
    continuous = isinstance(family, stats.rv_continuous)
    shapes = (family.shapes or "").replace(",", " ").split()
    known = [*shapes, "loc", "scale"] if continuous else [*shapes, "loc"]
    for key in parameters:
        if key not in known:
            raise ValueError(f"{name} has no parameter {key!r}; it takes {', '.join(known)}")
    if missing := [key for key in shapes if key not in parameters]:
        raise ValueError(f"{name} needs a value for {', '.join(missing)}")
    ordered = {key: parameters[key] for key in known if key in parameters}
    return (_Continuous if continuous else _Discrete)(name, family, ordered)


class _SciPyPrior(SummedPrior):
    """Works with x = θ - loc, where doubles can resolve a density that is unbounded at loc."""

    def __init__(self, name: str, family: Any, parameters: Mapping[str, float]) -> None:
        self.name, self.parameters = name, parameters
        self.loc = parameters.get("loc", 0)
        with np.errstate(all="ignore"):
            self.x = family(**{**parameters, "loc": 0})
            self.lower, self.upper = map(float, self.x.support())
        if math.isnan(self.lower + self.loc) or math.inf in (self.loc, parameters.get("scale")):
            raise ValueError(f"SciPy does not allow the parameters of {self.label}")
        if self.lower + self.loc < 0:
            raise ValueError(
                f"{self.label} has negative support: it starts at {self.lower + self.loc:g}"
            )

    @property
    def label(self) -> str:
        values = ", ".join(f"{key} {value:g}" for key, value in self.parameters.items())
        return f"{self.name}({values})"

    def sample(self, rng: np.random.Generator, size: Size) -> Floats:
        return np.asarray(self.x.rvs(size=size, random_state=rng), np.float64) + self.loc


class _Discrete(_SciPyPrior):
    def terms(self, y: float, e: float = 1) -> Terms:
        """Return a term for each point near y / e, widening until the rest is negligible."""
        centre = round(min(max(y / e - self.loc, self.lower), self.upper))
        reach = round(10 * math.sqrt(y) / e) + 40
        while True:
            first, last = max(centre - reach, self.lower), min(centre + reach, self.upper)
            x = np.arange(first, last + 1, dtype=np.float64)
            with np.errstate(all="ignore"):
                log_prior, log_kernel = self.x.logpmf(x), log_poisson(y, (x + self.loc) * e)
            terms = exact_terms(x + self.loc, log_prior + log_kernel)
            # What lies beyond an end has a probability below 1, and less likelihood than the end.
            ends = np.array([0, -1])[[first > self.lower, last < self.upper]]
            terms[2, ends] = log_kernel[ends]
            if terms[2].max() < terms[1].max() - 50 or len(x) > _MOST_POINTS:
                lost = np.where(np.isneginf(log_prior), log_kernel + _LOG_UNDERFLOW, -math.inf)
                terms[2] = np.maximum(terms[2], lost)
                return terms
            reach *= 2


class _Continuous(_SciPyPrior):
    def terms(self, y: float, e: float = 1) -> Terms:
        """Return a term for each panel, after halving those with the largest errors."""
        with np.errstate(all="ignore"):
            edges = self._first_edges(y, e)
            panels = np.array([edges[:-1], edges[1:]])
            terms = self._integrate(y, e, panels)
            for _ in range(_MOST_ROUNDS):
                errors = np.maximum(*add_up(terms)[2:])
                low, high = panels
                middle = low + np.minimum((high - low) / 2, low - self.lower + 1 / e)
                split = (
                    (errors > _QUADRATURE_TOLERANCE / len(errors))
                    & (low < middle)
                    & (middle < high)
                )
                if (
                    errors.sum() <= _QUADRATURE_TOLERANCE
                    or not split.any()
                    or len(errors) > _MOST_PANELS
                ):
                    break
                halves = np.hstack([[low[split], middle[split]], [middle[split], high[split]]])
                panels = np.hstack([panels[:, ~split], halves])
                terms = np.hstack([terms[:, ~split], self._integrate(y, e, halves)])
        return terms

    @cached_property
    def _quantiles(self) -> Floats:
        """The median, followed by quantiles in the lower and the upper tail."""
        return np.concatenate([[self.x.median()], self.x.ppf(_TAILS), self.x.isf(_TAILS)])

    def _first_edges(self, y: float, e: float) -> Floats:
        """Return panel edges around the peaks of prior and likelihood, and halving at the ends."""
        lower, upper, quantiles = self.lower, self.upper, self._quantiles
        far = min(upper, 2 * max(y / e, quantiles[0] + self.loc) + 1000 / e - self.loc)
        spread = min(1 / e, np.nanmax(quantiles) - lower)
        nearest = max(spread * 2.0**-42, abs(lower) * 2.0**-32, 1e-300)
        octaves = lower + nearest * 2.0 ** np.arange(math.log2(max((far - lower) / nearest, 2)))
        peak = y / e - self.loc + math.sqrt(y + 1) / e * np.array([-8, -4, 0, 4, 8, 16])
        closing = upper - (upper - lower) * 2.0 ** -np.arange(1, 29) if far == upper else [far]
        inner = np.concatenate([octaves, quantiles, peak, closing])
        inner = inner[(inner >= octaves[0]) & (inner <= closing[-1])]
        return np.unique([lower, *inner, upper])

    def _integrate(self, y: float, e: float, panels: Floats) -> Terms:
        terms = np.empty((4, panels.shape[1]))
        outer = (panels[0] == self.lower) | (panels[1] == self.upper)
        terms[:, ~outer] = self._inner_terms(y, e, *panels[:, ~outer])
        for index in np.flatnonzero(outer):
            terms[:, index] = self._outer_term(y, e, *panels[:, index])
        return terms

    def _inner_terms(self, y: float, e: float, low: Floats, high: Floats) -> Terms:
        """Integrate by Clenshaw-Curtis, taking the change from half as many nodes as the error."""
        nodes, weights, changes = _clenshaw_curtis()
        half = (high - low) / 2
        x = low[:, None] + half[:, None] * (1 + nodes)
        log_prior, log_kernel = self.x.logpdf(x), log_poisson(y, (x + self.loc) * e)
        top = (log_prior + log_kernel).max(axis=1, initial=-1e300)
        values = np.exp(log_prior + log_kernel - top[:, None])
        # Not matrix products, whose rounding may depend on the other panels.
        mass, moment = (values * weights).sum(axis=1), (values * weights * nodes).sum(axis=1)
        error = sum(np.abs((values * each).sum(axis=1)) for each in (changes, changes * nodes))
        lost = np.where(np.isneginf(log_prior), log_kernel + _LOG_UNDERFLOW, -math.inf).max(axis=1)
        log_error = np.logaddexp(np.log(error) + top, lost) + np.log(2 * half)
        theta = self.loc + low + half * (1 + np.where(mass > 0, moment / mass, 0))
        return np.array([theta, np.log(mass * half) + top, log_error, log_error + np.log(half)])

    def _outer_term(self, y: float, e: float, low: float, high: float) -> list[float]:
        """Return an end panel's probability times its likelihood; the density may be unbounded."""
        log_prior = self._log_outer_mass(low, high)
        start, end = low + self.loc, high + self.loc
        logs = log_poisson(y, [start * e, min(max(y, start * e), end * e), end * e])
        most, least = logs.max(), logs.min()
        log_error = log_prior + most + np.log(-np.expm1(least - most))
        falls = start * e > y + 1  # θ Poi(y; θe), from here on
        width = min(high - low, start + 1 / e) if falls else high - low
        return [start, log_prior + least, log_error, log_prior + most + np.log(width)]

    @cached_property
    def _log_outer_mass(self) -> Any:
        @cache
        def log_mass(low: float, high: float) -> float:
            mass = self.x.cdf(high) if low == self.lower else self.x.sf(low)
            return float(np.log(np.clip(np.nan_to_num(mass, nan=1), 0, 1)))

        return log_mass


@cache
def _clenshaw_curtis() -> tuple[Floats, Floats, Floats]:
    """Return 33 nodes on [-1, 1], their weights, and their excess over the 17-node rule's."""

    def weights(nodes: Floats) -> Floats:
        integrals = [0 if k % 2 else 2 / (1 - k * k) for k in range(len(nodes))]
        return np.asarray(np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1).T, integrals))

    nodes = chebyshev.chebpts2(33)
    coarse = np.zeros(33)
    coarse[::2] = weights(nodes[::2])
    return nodes, weights(nodes), weights(nodes) - coarse
