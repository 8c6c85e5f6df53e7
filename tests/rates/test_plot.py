"""The picture of a fit, from `fit --plot` and from `RatesFit.plot`."""

import math

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

import poisson_eb as eb
from poisson_eb.rates.funnel import predictive_limits
from poisson_eb.rates.plot import bar_edges, bin_edges, expected_frequencies
from poisson_eb.rates.sample import Sample


@pytest.fixture
def panels(run, monkeypatch):
    """The axes of the figure that a command line draws, which is not rendered."""

    def panels(options, stdin=None):
        figures = []
        monkeypatch.setattr("poisson_eb.rates.plot.write_figure", lambda f, *_: figures.append(f))
        status, out, _ = run(f"fit {options} --plot fit.png", stdin)
        assert status == 0
        return figures[0].axes, out

    return panels


@pytest.mark.parametrize(
    ("options", "stdin"),
    [("in.csv --column n --exposure years", None), ("", "$x^\n" + "0\n" * 50 + "100000\n")],
)
def test_the_plot_has_three_drawn_panels(run, options, stdin):
    assert run(f"fit {options} --plot fit.png", stdin)[0] == 0
    image = imread("fit.png")
    coloured = (image[..., 2] - image[..., 0] > 0.3)[len(image) // 8 :]
    assert all(third.any() for third in np.array_split(coloured, 3, axis=1))


def test_the_density_and_the_band_are_those_of_the_table(panels):
    (prior, _, shrinkage, _), out = panels(
        "in.csv --column n --exposure years --per 9 --method smooth"
    )
    theta, density = prior.lines[0].get_data()
    assert np.trapezoid(density, theta) == pytest.approx(1, abs=0.05)
    limits = np.loadtxt(out.splitlines()[1:], delimiter=",", usecols=(5, 6))
    band = shrinkage.collections[0].get_paths()[0].vertices[:, 1]
    assert np.unique(band) == pytest.approx(np.unique(limits))


@pytest.mark.parametrize(
    ("options", "table", "bars"),
    [
        ("--by g", "y,g\n0,a\n1,a\n1,a\n0,b\n0,b\n0,b\n", [1, 2]),
        ("--frequency f", "y,f\n0,900\n1,80\n2,15\n3+,5\n", [900, 80, 15, 5]),
        ("--frequency f --truncated-below 1", "y,f\n1,50\n2,15\n3,6\n", [50, 15, 6]),
        ("--exposure e", "y,e\n<3,1\n1,2\n3,2\n4,1\n0,0\n", [3, 1, 1]),
    ],
)
def test_groups_and_incomplete_counts_are_drawn(panels, options, table, bars):
    axes, _ = panels(f"--column y {options}", table)
    assert list(axes[1].patches[0].get_data().values) == bars
    assert sum(axes[1].lines[0].get_ydata()) == pytest.approx(sum(bars), rel=0.3)
    assert sum(a.get_title() == "Shrinkage" for a in axes) == 1 + ("--by" in options)


def test_no_bar_ends_inside_a_censored_range():
    counts, at_most = np.array([0, 4, 6, 9]), np.array([2, 4, math.inf, 9])
    sample = Sample(counts, None, np.ones(4, np.int64), at_most=at_most)
    assert list(bar_edges(sample, 0)) == [0, 3, 4, 5, 6, math.inf]


@pytest.mark.parametrize("largest", [0, 7, 500, 10**9])
def test_fitted_frequencies_are_those_of_the_mixture(largest):
    prior, exposure = eb.Prior([0.0, 3.0], [0.25, 0.75]), np.array([0.5, 2.0])
    sample = Sample(np.array([0, largest]), exposure, np.array([4, 6]), [])
    edges = bin_edges(largest, 3.0)
    assert edges[0] == 0 and edges[-1] > largest and len(edges) <= 62
    y = np.arange(min(edges[-1], 100))
    by_count = 0.75 * stats.poisson.pmf(y[:, None], 3 * exposure) @ [4, 6] + 2.5 * (y == 0)
    wanted, _ = np.histogram(y, edges, weights=by_count)
    assert expected_frequencies(prior, sample, edges) == pytest.approx(wanted, abs=1e-12)


def test_the_funnels_limits_are_mid_p_quantiles_of_the_marginal_counts():
    exposure = np.array([0.01, 3.0, 5e4])
    counts = stats.nbinom(4, 4 / (4 + 2 * exposure))
    limits = predictive_limits(eb.SmoothPrior([2], [1], shape=4), exposure, 0.9)
    nearest = limits.round()
    spread = counts.cdf(nearest - 1) + (limits - nearest + 0.5) * counts.pmf(nearest)
    assert limits[0, 0] == 0 and spread[0, 1:] == pytest.approx(0.05)
    assert spread[1] == pytest.approx(0.95)


@pytest.mark.parametrize("options", ["", "--unit name"])
def test_the_funnel_names_the_units_outside_it(panels, options):
    rows = "".join(f"{at},town {at},{9 + at % 3},1\n" for at in range(60))
    table = f"code,name,y,e\n{rows}60,$\\bad$,90,2\n"
    axes, _ = panels(f"--column y --exposure e --method smooth {options}", table)
    assert [(text.get_text(), text.xy) for text in axes[3].texts] == [("$\\bad$", (2, 45))]
    assert "1 of 61 outside" in axes[3].get_title() and not axes[3].texts[0].get_parse_math()


def test_the_ratios_are_those_of_the_table_and_the_callers_style_stays(roads):
    fit = eb.fit_rates(roads, "y", covariates=["log(traffic)", "km", "kind"])
    with mpl.rc_context({"font.size": 21}):
        axes = fit.plot().axes[-1]
        assert mpl.rcParams["font.size"] == 21
    names = [tick.get_text() for tick in axes.get_yticklabels()]
    assert names[:3] == ["log(traffic), doubled", "km, +1", "kind=highway"]
    wanted = fit.coefficients.ratio ** np.array([np.log(2), 1, 1, 1, 1])
    assert axes.lines[-1].get_xdata() == pytest.approx(wanted.to_numpy())
