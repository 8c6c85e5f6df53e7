"""The funnel plot: crude rates against exposure, within the limits that the prior predicts."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from poisson_eb.model.inputs import MAX_COUNT, Floats, Integers
from poisson_eb.model.prior import Prior
from poisson_eb.model.smooth_prior import SmoothPrior
from poisson_eb.rates.sample import Sample

INSIDE, OUTSIDE, LIMITS = "#555555", "#D55E00", "#0072B2"
#: The outer limits, which are by custom those of three standard deviations.
OUTER_LEVEL = 0.998
MAX_NAMED = 12
MAX_POINTS = 5_000


def draw_funnel(
    axes: Axes,
    prior: Prior | SmoothPrior,
    sample: Sample,
    level: float,
    scale: float,
    names: Callable[[Integers], list[str]],
) -> None:
    """Draw a sample with exposures. `names` gives the names of some of its observations.

    A censored count is a line over its range, and is outside only if all of that is.
    """
    assert sample.exposure is not None
    (places,) = sample.exposure.nonzero()
    exposure, low = sample.exposure[places], sample.counts[places].astype(np.float64)
    high = low if sample.at_most is None else sample.at_most[places]
    grid = np.geomspace(exposure.min() / 1.15, exposure.max() * 1.15, 120)
    necks = []
    for each, style in {level: "--", OUTER_LEVEL: ":"}.items():
        limits = predictive_limits(prior, grid, each) / grid * scale
        axes.plot(grid, limits[0], style, color=LIMITS, label=f"{100 * each:g}% limits")
        axes.plot(grid, limits[1], style, color=LIMITS)
        necks.append(np.nan_to_num(limits[1, -1]))

    below, above = _mid_cdf(prior, high, exposure), 1 - _mid_cdf(prior, low, exposure)
    tails = np.minimum(below, above)
    is_outside = tails < (1 - level) / 2
    rates = (
        np.where(below < above, high, low) / exposure * scale
    )  # a range's end nearest the limits
    drawn = np.linspace(0, len(places) - 1, min(len(places), MAX_POINTS)).astype(np.intp)
    named = np.argsort(tails, kind="stable")[: min(MAX_NAMED, is_outside.sum())]
    drawn = np.union1d(drawn, named)
    exact, ranges = drawn[low[drawn] == high[drawn]], drawn[low[drawn] < high[drawn]]
    size = 3.5 if len(drawn) < 500 else 1.5
    for chosen, colour in ((~is_outside[exact], INSIDE), (is_outside[exact], OUTSIDE)):
        axes.plot(exposure[exact[chosen]], rates[exact[chosen]], ".", color=colour, markersize=size)
    axes.set_xscale("log")
    _limit_height(axes, rates[np.union1d(exact, named)], necks[0], necks[-1])
    bottoms, tops = np.minimum(
        [low[ranges], high[ranges]] / exposure[ranges] * scale, axes.get_ylim()[1]
    )
    colours = np.where(is_outside[ranges], OUTSIDE, "#BBBBBB").tolist()
    axes.vlines(
        exposure[ranges],
        bottoms,
        tops,
        colors=colours,
        lw=0.6,
        zorder=1,
        label="Censored" if ranges.size else "",
    )

    outside, total = sample.frequencies[places][is_outside].sum(), sample.frequencies[places].sum()
    title = f"Funnel plot: {outside:,.10g} of {total:,.10g} outside the {100 * level:g}% limits"
    axes.set_title(
        title + f", the furthest {len(named)} named" * bool(len(named) < is_outside.sum())
    )
    _write_names(axes, names(places[named]), np.column_stack([exposure[named], rates[named]]))


def predictive_limits(prior: Prior | SmoothPrior, exposure: Floats, level: float) -> Floats:
    """The lower and upper limit of a new unit's count, at each exposure.

    Each count's probability is spread evenly over the count ± 1/2. The limits are then smooth in
    the exposure, and a count is outside them exactly if its mid-p value is below the tail's share.
    """
    levels = np.array([[(1 - level) / 2], [(1 + level) / 2]])
    under, at = np.full((2, len(exposure)), -1.0), np.full((2, len(exposure)), 10.0 * MAX_COUNT)
    while (at - under > 1).any():  # bisection for the quantile, on a logarithmic scale
        middle = np.clip(np.floor(np.sqrt((under + 2) * (at + 2))) - 2, under + 1, at)
        is_enough = _cdf(prior, middle, exposure) >= levels
        under, at = np.where(is_enough, under, middle), np.where(is_enough, middle, at)
        at = np.maximum(at, under + 1)
    before, after = _cdf(prior, under, exposure), _cdf(prior, at, exposure)
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = at - 0.5 + (levels - before) / (after - before)
    return np.where(after < levels, np.nan, np.maximum(limits, 0))


def _cdf(prior: Prior | SmoothPrior, y: Floats, exposure: Floats) -> Floats:
    return np.where(y < 0, 0.0, prior.pmf(0, at_most=np.maximum(y, 0), exposure=exposure))


def _mid_cdf(prior: Prior | SmoothPrior, y: Floats, exposure: Floats) -> Floats:
    return (_cdf(prior, y - 1, exposure) + _cdf(prior, y, exposure)) / 2


def _limit_height(axes: Axes, rates: Floats, neck: float, outer: float) -> None:
    """Show the points and the funnel's neck, and not all of its mouth, which can be vast.

    `neck` and `outer` are the inner and the outer upper limit at the largest exposure.
    If a few tiny units would flatten the rest, the axis turns logarithmic above the neck.
    """
    neck = neck or rates.max(initial=0) or 1.0
    top = max(rates.max(initial=0), neck, min(outer, 2 * neck))
    if top > 5 * neck:
        axes.set_yscale("asinh", linear_width=neck / 2)
        ticks = neck * np.sinh(np.linspace(0, np.arcsinh(2 * top / neck), 7)) / 2
        rounded = sorted({float(f"{tick:.1g}") for tick in ticks})
        axes.set_yticks(rounded, [f"{tick:g}" for tick in rounded])
        axes.set_yticks([], minor=True)
        top *= 1.3
    axes.set_ylim(-0.05 * neck, 1.15 * top)


def _write_names(axes: Axes, names: list[str], points: Floats) -> None:
    """Put each name in the nearest place beside its point that no earlier name has taken."""
    # In the axes' own coordinates, a line of text is about this high and a letter this wide.
    line, letter = 0.055, 0.0088
    taken: list[tuple[float, float, float]] = []
    shares = (axes.transScale + axes.transLimits).transform(points)
    for name, point, (x, y) in zip(names, points, shares, strict=True):
        width = letter * len(name)
        for rise, side in ((r, s) for r in (0, 1, -1, 2, -2, 3, -3, 4, -4, 5) for s in (1, -1)):
            left, height = x + 0.008 if side > 0 else x - 0.008 - width, y + rise * line
            is_free = all(
                abs(height - other) >= 0.95 * line or left > end or left + width < start
                for start, end, other in taken
            )
            if is_free and 0 < left < 1 - width and 0.02 < height < 1:
                break
        taken.append((left, left + width, height))
        axes.annotate(
            name,
            tuple(point),
            (x + 0.008 * side, height),
            textcoords="axes fraction",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=6.5,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            parse_math=False,
            arrowprops={"arrowstyle": "-", "color": INSIDE, "lw": 0.4, "shrinkA": 0}
            if rise
            else None,
        )
