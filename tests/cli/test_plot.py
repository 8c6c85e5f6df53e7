"""`fit --plot`."""

import math

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

import poisson_eb as eb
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
    (prior, _, shrinkage), out = panels(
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
