"""Each row's kernel K(θ) and its derivatives, for a block of rows at a time.

These are the compiled forms of `model.likelihoods`, and the tests check them against it. With the
mean m = θe and the shape κ, a count is negative binomial: P(y + 1) / P(y) = o (1 + ρy) / (y + 1),
where ρ = 1 / κ is the dispersion and o = m / (1 + ρm) the odds. The Poisson is the case ρ = 0.

A column holds K for the rows of a block. For exact, untruncated counts the derivatives of K are
quickly recomputed. For others, the column goes on with θ K' / K and then θ² K'' / K.
"""

import math

from poisson_eb.solver.newton import simd
from poisson_eb.solver.newton.jit import Vector, compiled, inlined
from poisson_eb.solver.newton.simd import WIDTH, Pack, load, store, zeros
from poisson_eb.solver.newton.workspace import Blocks, Constants, RowVectors

#: P(Y ≥ t) is 1 - P(Y < t) if it is above this. Below, that would lose digits, and it is summed.
LEAST_COMPLEMENT = 2e-3


@inlined
def log_excess(mean: float, reference: float) -> tuple[float, float]:
    """Return x = mean / reference - 1 and log(1 + x) - x, without cancellation (Loader 2000).

    log Poi(y; mean) - log Poi(y; reference) = y (log(1 + x) - x) + (y - reference) x.
    """
    x = (mean - reference) / reference
    if abs(x) > 0.2:
        return x, math.log(mean / reference) - x
    v = x / (2.0 + x)
    u = v * v
    tail = 1 / 11 + u * (1 / 13 + u * (1 / 15 + u * (1 / 17)))
    return x, v * (2.0 * u * (1 / 3 + u * (1 / 5 + u * (1 / 7 + u * (1 / 9 + u * tail)))) - x)


@inlined
def excess_and_log(value: float, reference: float) -> tuple[float, float]:
    """Return x = value / reference - 1 and log(1 + x), both to full precision."""
    x = (value - reference) / reference
    return x, math.log1p(x) if x > -0.5 else math.log(value / reference)


@inlined
def fill_column(
    fixed: Constants, rows: RowVectors, blocks: Blocks, b: int, theta: float, column: Vector
) -> None:
    """Write the column of block b at θ."""
    start, stop, reference = blocks.start[b], blocks.start[b + 1], blocks.reference[b]
    if fixed.dispersion > 0.0:
        fill_negative_binomial(fixed, rows, blocks, b, theta, column)
        return
    x, excess = log_excess(theta, reference)
    for i in range(start, stop, WIDTH):
        count = load(rows.count, i)
        above_mean = count - load(rows.exposure, i) * reference
        log_kernel = load(rows.log_at_reference, i) + count * excess + above_mean * x
        store(column, i - start, simd.exp(log_kernel))


@compiled
def fill_negative_binomial(
    fixed: Constants, rows: RowVectors, blocks: Blocks, b: int, theta: float, column: Vector
) -> None:
    """Write the column of block b at θ, for a finite shape.

    From the reference θ₀, with x = θ / θ₀ - 1 and q = m₀ / (κ + m₀), log P(y) changes by
    y log(1 + x) - (y + κ) log(1 + qx). For y > κ those terms would cancel, so the same change is
    then written with y and κ exchanged, with θ₀ / θ in x, and with 1 - q for q.
    """
    start, stop, reference = blocks.start[b], blocks.start[b + 1], blocks.reference[b]
    shape, is_mirrored = fixed.shape, rows.count[start] > fixed.shape
    x, log_ratio = excess_and_log(*((reference, theta) if is_mirrored else (theta, reference)))
    for i in range(start, stop, WIDTH):
        count = load(rows.count, i)
        rise = (zeros() + shape if is_mirrored else count) * log_ratio
        fall = (count + shape) * simd.log1p(load(rows.share_at_reference, i) * x)
        store(column, i - start, load(rows.log_at_reference, i) + (rise - fall))
    if blocks.parts[b] > 1:
        finish_incomplete(fixed, rows, start, stop, blocks.spread[b], theta, column)
        return
    for i in range(0, stop - start, WIDTH):  # a loop of its own lets the processor overlap more
        store(column, i, simd.exp(load(column, i)))


@inlined
def exact_derivatives(count: Pack, mean: Pack, dispersion: float) -> tuple[Pack, Pack, Pack]:
    """Return θ K' / K and θ² K'' / K for exact counts, and the factor d = 1 / (1 + ρm)."""
    # (y - m)² - y, arranged to keep its digits both as θ -> 0 and for huge y
    first, second = count - mean, count * (count - 1.0 - mean) - mean * (count - mean)
    if dispersion == 0.0:
        return first, second, zeros() + 1.0
    damping = 1.0 / (1.0 + dispersion * mean)
    second = second - dispersion * mean * (count + first)
    return first * damping, second * (damping * damping), damping


@inlined
def derivatives(
    fixed: Constants, rows: RowVectors, blocks: Blocks, b: int, i: int, theta: float, column: Vector
) -> tuple[Pack, Pack, Pack]:
    """Return θ K' / K, θ² K'' / K and 1 / (1 + ρm) for the pack from row i, in block b."""
    mean = load(rows.exposure, i) * theta
    if blocks.parts[b] == 1:
        return exact_derivatives(load(rows.count, i), mean, fixed.dispersion)
    at, length = i - blocks.start[b], blocks.start[b + 1] - blocks.start[b]
    damping = 1.0 / (1.0 + fixed.dispersion * mean)
    return load(column, length + at), load(column, 2 * length + at), damping


@compiled
def finish_incomplete(
    fixed: Constants,
    rows: RowVectors,
    start: int,
    stop: int,
    spread: float,
    theta: float,
    column: Vector,
) -> None:
    """Turn log P(y) in the column into K and its derivatives, for a range or under truncation.

    The rows record a count from y to y + `spread`, and if that is a range they share y. Then
    K = P(y) × R / S, where R = P(y ≤ Y ≤ y + spread) / P(y), and S = P(Y ≥ t) for the threshold t.
    """
    rho, t, length = fixed.dispersion, fixed.threshold, stop - start
    for i in range(start, stop, WIDTH):
        count, mean = load(rows.count, i), load(rows.exposure, i) * theta
        first, second, damping = exact_derivatives(count, mean, rho)
        log_kernel, factor = load(column, i - start), zeros() + 1.0
        if t > 0.0:
            log_at_zero = -fixed.shape * simd.log1p(rho * mean)
            seen, at_threshold = complement(simd.exp(log_at_zero), mean * damping, rho, t)
            if simd.least(seen) > LEAST_COMPLEMENT:
                factor = 1.0 / seen
                seen_first = t * at_threshold * factor  # since θ S' = t P(t)
                seen_second = seen_first * (t - 1.0 - (1.0 + rho) * mean) * damping
            else:  # K = (P(y) / P(t)) / (S / P(t)), and both are functions of the odds alone
                log_odds = simd.log(mean * damping)
                log_kernel = log_kernel - (fixed.log_coefficient + t * log_odds + log_at_zero)
                power = count - t
                first, second = in_theta(power, power * (power - 1.0), mean, damping, rho)
                seen, seen_first, seen_second = series(mean, damping, rho, t, math.inf)
                factor = 1.0 / seen
            first = first - seen_first
            second = second - seen_second - 2.0 * first * seen_first
        if spread > 0.0:
            ratio, ratio_first, ratio_second = series(mean, damping, rho, rows.count[i], spread)
            factor = factor * ratio
            second = second + ratio_second + 2.0 * first * ratio_first
            first = first + ratio_first
        store(column, i - start, simd.exp(log_kernel) * factor)
        store(column, length + i - start, first)
        store(column, 2 * length + i - start, second)


@inlined
def complement(at_zero: Pack, odds: Pack, rho: float, threshold: float) -> tuple[Pack, Pack]:
    """Return 1 - P(Y < threshold) and P(Y = threshold), given P(Y = 0)."""
    term, below = at_zero, zeros()
    for count in range(int(threshold)):
        below += term
        term = term * (odds * ((1.0 + rho * count) / (count + 1.0)))
    return 1.0 - below, term


@inlined
def series(
    mean: Pack, damping: Pack, rho: float, count: float, terms: float
) -> tuple[Pack, Pack, Pack]:
    """Return R = P(count ≤ Y ≤ count + terms) / P(count), θ R' / R and θ² R'' / R.

    R is a power series in the odds. An infinite one is summed until its terms are negligible.
    """
    odds, term, power = mean * damping, zeros() + 1.0, 0
    value, first, second = term, zeros(), zeros()
    while power < terms:
        term = term * (odds * ((1.0 + rho * (count + power)) / (count + power + 1.0)))
        power += 1
        value += term
        first += float(power) * term
        second += float(power * (power - 1)) * term
        if power % 4 == 0 and terms == math.inf and not simd.total(term) > 1e-17:
            break
    inverse = 1.0 / value
    first, second = in_theta(first * inverse, second * inverse, mean, damping, rho)
    return value, first, second


@inlined
def in_theta(first: Pack, second: Pack, mean: Pack, damping: Pack, rho: float) -> tuple[Pack, Pack]:
    """Convert o R' / R and o² R'' / R, which are derivatives in the odds o, to those in θ."""
    return first * damping, (second - 2.0 * rho * mean * first) * (damping * damping)
