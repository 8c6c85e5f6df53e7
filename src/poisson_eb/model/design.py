"""The covariates of a table's rows, and the products with their matrix that a regression needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poisson_eb.model.inputs import Floats, Integers, as_numbers, refuse

#: The most numeric columns and levels in all. A fit's time grows with the cube of their number.
MAX_TERMS = 500

_BLOCK = 4096  # rows whose weighted copy stays in the processor's cache


@dataclass(frozen=True, init=False, eq=False)
class Design:
    """The matrix X, with a column for each *term*: the numbers, then every level of each factor.

    `numbers` has a column for each numeric covariate, and `codes` one for each factor. Factor j
    has the codes 0 to `levels[j]` - 1, and -1 for a level that a fit has not seen. Its 0/1 columns
    are never formed, so a factor takes no more memory than a number.
    """

    numbers: Floats
    codes: Integers
    levels: tuple[int, ...]

    def __init__(
        self, numbers: ArrayLike, codes: ArrayLike | None = None, levels: Sequence[int] = ()
    ) -> None:
        values = as_numbers(numbers, "numbers").astype(np.float64, copy=False)
        labels = np.asarray(np.empty((len(values), 0)) if codes is None else codes, np.int64)
        if values.ndim != 2 or labels.shape != (len(values), len(levels)):
            raise ValueError(
                "numbers and codes need a row for each count and a column for each covariate, "
                f"but have the shapes {values.shape} and {labels.shape} for {len(levels)} factors"
            )
        self.__dict__.update(numbers=values, codes=labels, levels=tuple(map(int, levels)))
        if self.terms > MAX_TERMS:
            raise ValueError(f"{self.terms:,} terms are more than the limit of {MAX_TERMS}")
        refuse(~np.isfinite(values), values, "numbers", "is missing or infinite")
        refuse((labels < -1) | (labels >= self.levels), labels, "codes", "is not a level")

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def terms(self) -> int:
        """The number of columns of X."""
        return self.numbers.shape[1] + sum(self.levels)

    def factors(self) -> Iterator[tuple[Integers, slice]]:
        """Each factor's codes, and the place of its levels among the terms."""
        start = self.numbers.shape[1]
        for codes, size in zip(self.codes.T, self.levels, strict=True):
            yield codes, slice(start, start + size)
            start += size

    def take(self, rows: ArrayLike | slice) -> "Design":
        """The design of some rows, chosen as from an array."""
        rows = rows if isinstance(rows, slice) else np.asarray(rows)
        return Design(self.numbers[rows], self.codes[rows], self.levels)

    def with_numbers(self, numbers: Floats) -> "Design":
        """The same factors, beside other numeric columns."""
        return Design(numbers, self.codes, self.levels)

    def times(self, coefficients: Floats) -> Floats:
        """X β, to which an unseen level adds nothing."""
        total = self.numbers @ coefficients[: self.numbers.shape[1]]
        for codes, terms in self.factors():
            total += np.append(coefficients[terms], 0.0)[codes]
        return total

    def totals(self, values: Floats) -> Floats:
        """Z′v, where Z is X after a first column of ones. No level may be unseen."""
        of_levels = [np.bincount(codes, values, at.stop - at.start) for codes, at in self.factors()]
        return np.concatenate([[values.sum()], values @ self.numbers, *of_levels])

    def gram(self, weights: Floats) -> Floats:
        """Z′ diag(weights) Z. No level may be unseen."""
        gram = np.zeros((self.terms + 1, self.terms + 1))
        gram[0] = self.totals(weights)
        inner, width = gram[1:, 1:], self.numbers.shape[1]
        for start in range(0, len(self), _BLOCK):
            block = self.numbers[start : start + _BLOCK]
            inner[:width, :width] += (block.T * weights[start : start + _BLOCK]) @ block
        factors = list(self.factors())
        for place, (codes, terms) in enumerate(factors):
            size = self.levels[place]
            for column, values in enumerate(self.numbers.T):
                inner[column, terms] = np.bincount(codes, weights * values, size)
            for other, (other_codes, other_terms) in enumerate(factors[: place + 1]):
                pairs = np.bincount(other_codes * size + codes, weights, self.levels[other] * size)
                inner[other_terms, terms] = pairs.reshape(-1, size)
        return np.triu(gram) + np.triu(gram, 1).T

    def variances(self, covariance: Floats) -> Floats:
        """z′ V z for each row z of Z."""
        width = self.numbers.shape[1] + 1
        dense = np.column_stack([np.ones(len(self)), self.numbers])
        total = np.vecdot(dense @ covariance[:width, :width], dense)
        padded = np.pad(covariance, (0, 1))  # an unseen level reads the last row, of zeros
        places = [np.where(codes < 0, -1, codes + at.start + 1) for codes, at in self.factors()]
        for place in places:
            total += 2 * np.vecdot(padded[place, :width], dense)
            total += sum(padded[place, other] for other in places)
        return np.maximum(total, 0.0)
