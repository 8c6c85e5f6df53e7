"""Prepare one fit: group its rows in blocks, scale their kernels and guess the first atoms."""

import math

import numpy as np

from poisson_eb.solver.newton.jit import compiled, inlined
from poisson_eb.solver.newton.likelihood import excess_and_log, log_excess
from poisson_eb.solver.newton.simd import WIDTH
from poisson_eb.solver.newton.workspace import Atoms, Blocks, Constants, Histogram, RowVectors

#: Stands in for θ = 0, where derivatives in θ would need a case of their own.
NEAR_ZERO = 1e-60

#: Under `upper`, targets can differ by more than doubles hold. Raising the smallest ones can only
#: raise D, so the certificate stays valid.
SMALLEST_TARGET = 1e-40

#: With d = |√θ - √y|, K(θ) <= exp(-c d²), where c is 2 below the peak and max(2 - 2d / 3√y, 1)
#: above it. A row is ignored where this is below exp(-NEGLIGIBLE) times the smallest target: less
#: than a rounding error in f or D.
NEGLIGIBLE = 38.0

#: The K of a range, or under truncation, is at most exp of this times that of its nearest count.
INCOMPLETE_EXCESS = 6.0

BLOCK_ROWS = 256
BLOCK_SPAN = 7.5  # in √y, or in as many kernel widths for a finite shape

BIN_WIDTH = 0.7  # of the first guess, in √y; the kernel's standard deviation there is 1/2
LEAST_GUESS = 0.2  # not zero, from where a step of EM could not move an atom

_LOG_PEAKS = np.array([y * math.log(max(y, 1)) - y - math.lgamma(y + 1) for y in range(32)])


@compiled
def log_poisson_at_mean(count: float) -> float:
    """Return log Poi(y; y) for any real y ≥ 0, by Stirling's series where log y! would cancel."""
    if count < len(_LOG_PEAKS):
        if count == int(count):
            return float(_LOG_PEAKS[int(count)])
        return count * math.log(count) - count - math.lgamma(count + 1.0)
    u = 1.0 / (count * count)
    series = (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u * (1 / 1680)))) / count
    return -0.5 * math.log(2.0 * math.pi * count) - series


@inlined
def peak_of(count: float, exposure: float, upper: float) -> float:
    """Return the θ in [0, upper] at which a row's kernel is largest."""
    return min(count / exposure, upper)


@compiled
def form_blocks(
    data: Histogram, shape: float, upper: float, rows: RowVectors, blocks: Blocks
) -> int:
    """Copy the histogram into padded blocks of similar rows. Returns how many there are.

    The rows of a block are all exact, or all have the same range.
    """
    b = i = taken = 0
    while taken < data.size:
        blocks.start[b] = i
        least = most = data.exposure[taken]
        peak = peak_of(data.count[taken], most, upper)
        end = (math.sqrt(peak) + BLOCK_SPAN * math.sqrt(1.0 / most + peak / shape)) ** 2
        first_count, spread = data.count[taken], data.at_most[taken] - data.count[taken]
        blocks.count[b], blocks.spread[b] = 0.0, spread
        while taken < data.size and i - blocks.start[b] < BLOCK_ROWS:
            count, exposure = data.count[taken], data.exposure[taken]
            following = peak_of(count, exposure, upper)
            if not (peak <= following <= end and 0.5 * most <= exposure <= 2.0 * least):
                break
            if data.at_most[taken] != count + spread or (spread > 0.0 and count != first_count):
                break
            blocks.count[b] = max(blocks.count[b], count + spread)
            peak, least, most = following, min(least, exposure), max(most, exposure)
            rows.count[i], rows.exposure[i] = count, exposure
            rows.frequency[i] = data.frequency[taken]
            i, taken = i + 1, taken + 1
        while i % WIDTH:
            rows.count[i], rows.exposure[i] = rows.count[i - 1], rows.exposure[i - 1]
            rows.frequency[i] = 0.0
            i += 1
        blocks.reference[b], blocks.exposure[b] = max(peak, min(upper, 1.0 / most)), most
        b += 1
    blocks.start[b] = i
    return b


@compiled
def scale_rows(upper: float, rows: RowVectors, start: int, stop: int, reference: float) -> None:
    """Divide each row's kernel by its peak, so that none underflows."""
    for i in range(start, stop):
        count, exposure = rows.count[i], rows.exposure[i]
        rows.log_peak[i], rows.prediction_error[i] = log_poisson_at_mean(count), 0.0
        if count == 0.0:
            rows.log_at_reference[i] = -exposure * reference
        elif count <= exposure * upper:
            rows.log_at_reference[i] = count * log_excess(exposure * reference, count)[1]
        else:  # the peak is at `upper`, and so is the block's reference
            rows.log_at_reference[i] = 0.0
            rows.log_peak[i] += count * log_excess(exposure * upper, count)[1]


@compiled
def log_fall(count: float, mean: float, shape: float) -> float:
    """Return log P(Y = count) less its peak, for a negative binomial with this mean and shape."""
    if count == 0.0:
        return -shape * math.log1p(mean / shape)
    order = min(count, shape)  # the formula is symmetric, and keeps its digits in the smaller
    x, log_ratio = excess_and_log(*((count, mean) if count > shape else (mean, count)))
    return order * log_ratio - (count + shape) * math.log1p(x * order / (count + shape))


@compiled
def scale_smooth_rows(
    shape: float, rows: RowVectors, start: int, stop: int, reference: float
) -> None:
    """Do the work of `scale_rows` for a finite shape."""
    of_shape, is_mirrored = log_poisson_at_mean(shape), rows.count[start] > shape
    count, log_peak = -1.0, 0.0
    for i in range(start, stop):
        if rows.count[i] != count:
            count = rows.count[i]
            log_peak = log_poisson_at_mean(count) - log_poisson_at_mean(count + shape) + of_shape
            log_peak -= math.log1p(count / shape)
        mean = rows.exposure[i] * reference
        rows.log_peak[i], rows.prediction_error[i] = log_peak, 0.0
        rows.log_at_reference[i] = log_fall(count, mean, shape)
        rows.share_at_reference[i] = (shape if is_mirrored else mean) / (shape + mean)


@compiled
def smooth_reach(count: float, shape: float, threshold: float, depth: float, side: float) -> float:
    """Return a mean below (`side` -1) or above (+1) which a kernel is under exp(-depth).

    Dividing by P(Y ≥ threshold) slows its fall below the peak by that power of the mean at most.
    """
    peak = max(count, 1.0) if side > 0.0 else count
    distance = math.sqrt(2.0 * depth * (1.0 / peak + 1.0 / shape)) / 2  # in log θ
    while distance < 100.0:
        mean = peak * math.exp(side * distance)
        if log_fall(count, mean, shape) + (threshold * distance if side < 0.0 else 0.0) < -depth:
            return mean
        distance *= 1.25
    return math.inf if side > 0.0 else 0.0


@compiled
def set_targets(exponent: float, rows: RowVectors, size: int) -> float:
    """Set each row's target q, and return the least.

    Dividing a kernel by its peak leaves the loss as it was if the row's share p is replaced by
    q = p peak ** (1/γ - 1). The targets are then scaled so that the largest is 1.
    """
    power = 1.0 / exponent - 1.0
    shift = -math.inf
    for i in range(size):
        shift = max(shift, power * rows.log_peak[i])
    most = 0.0
    for i in range(size):
        factor = math.exp(power * rows.log_peak[i] - shift) if power != 0.0 else 1.0
        rows.target[i] = rows.frequency[i] * factor
        most = max(most, rows.target[i])
    least = 1.0
    for i in range(size):
        if rows.frequency[i] > 0.0:
            rows.target[i] = max(rows.target[i] / most, SMALLEST_TARGET)
            least = min(least, rows.target[i])
    return least


@compiled
def prepare(
    data: Histogram,
    exponent: float,
    shape: float,
    threshold: float,
    upper: float,
    is_proof: bool,
    rows: RowVectors,
    blocks: Blocks,
) -> Constants:
    """Fill the rows and blocks. By the paper's Theorem 1, atoms lie between the extreme peaks."""
    count = form_blocks(data, shape, upper, rows, blocks)
    size, is_smooth = blocks.start[count], shape < math.inf
    for b in range(count):
        start, stop = blocks.start[b], blocks.start[b + 1]
        blocks.parts[b] = 3 if threshold > 0.0 or blocks.spread[b] > 0.0 else 1
        if is_smooth:
            scale_smooth_rows(shape, rows, start, stop, blocks.reference[b])
        else:
            scale_rows(upper, rows, start, stop, blocks.reference[b])
    depth = NEGLIGIBLE - math.log(set_targets(exponent, rows, size))
    reach = math.sqrt(depth)

    lowest, highest = 0.0 if threshold > 0.0 else math.inf, 0.0  # truncation moves peaks down
    for b in range(count):
        start, last = blocks.start[b], blocks.start[b + 1] - 1
        least = blocks.exposure[b]
        for i in range(start, last + 1):
            least = min(least, rows.exposure[i])
        bottom = peak_of(rows.count[start], rows.exposure[start], upper)
        top = peak_of(rows.count[last], rows.exposure[last], upper)
        if blocks.spread[b] > 0.0:
            top = blocks.count[b] / least
        lowest, highest = min(lowest, bottom), max(highest, top)
        if is_smooth:
            deeper = depth + (INCOMPLETE_EXCESS if blocks.parts[b] > 1 else 0.0)
            blocks.low[b] = smooth_reach(bottom * least, shape, threshold, deeper, -1.0) / least
            blocks.high[b] = smooth_reach(top * least, shape, threshold, deeper, 1.0) / least
        else:
            blocks.low[b] = max(math.sqrt(bottom) - reach / math.sqrt(2.0 * least), 0.0) ** 2
            steepness = max(2.0 - 2.0 * reach / (3.0 * math.sqrt(bottom * least)), 1.0)
            blocks.high[b] = (math.sqrt(top) + reach / math.sqrt(steepness * least)) ** 2

    most_above_mean, is_histogram, log_coefficient = 0.0, not is_smooth, 0.0
    for i in range(size):
        most_above_mean = max(most_above_mean, rows.count[i] - rows.exposure[i] * upper)
        is_histogram &= rows.exposure[i] == rows.exposure[0]
    for below in range(int(threshold)):
        log_coefficient += math.log((1.0 + below / shape) / (below + 1.0))
    zero = NEAR_ZERO * min(upper, 1.0)
    return Constants(
        exponent, shape, 1.0 / shape, threshold, log_coefficient, is_proof, size, count,
        max(lowest, zero), max(highest, zero), 2.0 * most_above_mean / math.sqrt(upper),
        is_histogram,
    )  # fmt: skip


@compiled
def first_guess(fixed: Constants, rows: RowVectors, atoms: Atoms) -> int:
    """Put one atom at the mean of each bin of counts, for unit exposures. Returns how many.

    Counts above `upper` get a bin of their own, as their kernels may vanish just below it.
    """
    size = i = 0
    while i < fixed.rows:
        end = (math.sqrt(rows.count[i]) + BIN_WIDTH) ** 2
        end = min(end, fixed.highest) if rows.count[i] <= fixed.highest else math.inf
        weight = moment = 0.0
        while i < fixed.rows and rows.count[i] <= end:
            weight += rows.target[i]
            moment += rows.target[i] * rows.count[i]
            i += 1
        theta = min(max(moment / weight, LEAST_GUESS, fixed.lowest), fixed.highest)
        if size > 0 and theta <= atoms.theta[size - 1]:
            atoms.weight[size - 1] += weight
        else:
            atoms.theta[size], atoms.weight[size] = theta, weight
            size += 1
    return size
