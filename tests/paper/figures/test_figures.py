"""Figures and tables, from the results of the quick run and from small tables."""

import shutil
import subprocess

import pandas as pd
import pytest

from poisson_eb.paper.csv_files import read_csv
from poisson_eb.paper.figures import estimates, style
from poisson_eb.paper.figures.draw import draw_figure
from poisson_eb.paper.figures.names import METHOD_NAMES
from poisson_eb.paper.figures.tables import TextTable, to_latex, to_markdown
from poisson_eb.paper.studies.registry import FIGURES

AWKWARD = r"50% of a_b & {c} | \input $x$ <i> #1 ~^* [a](b)"
TABLE = TextTable("t", AWKWARD, ["Name", "χ²"], [[[AWKWARD, "1.0"]]], notes=[AWKWARD])


def test_text_stays_text_in_markdown():
    from markdown_it import MarkdownIt

    html = MarkdownIt().enable("table").render(to_markdown(TABLE))
    assert html.count(AWKWARD.replace("&", "&amp;").replace("<i>", "&lt;i&gt;")) == 3


def test_latex_is_escaped():
    assert (
        to_latex(TABLE).count(r"50\% of a\_b \& \{c\} \textbar{} \textbackslash{}input \$x\$") == 3
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile_and_fit_the_page(quick_results, tmp_path):
    tables = [(quick_results / f"tables/table{n}.tex").read_text() for n in range(1, 5)]
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    body = [r"\begin{document}", *tables, to_latex(TABLE), r"\end{document}"]
    (tmp_path / "tables.tex").write_text("\n".join([preamble, *body]))
    command = ["pdflatex", "-interaction=nonstopmode", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout


def test_methods_differ_in_colour_and_in_marker():
    looks = [style.method_style(method) for method in METHOD_NAMES]
    for key in ("label", "color", "marker"):
        assert len({look[key] for look in looks}) == len(looks)


@pytest.mark.parametrize(("spike", "marks"), [(11, []), (250, ["250"])])
def test_a_robbins_spike_is_in_view_or_marked(spike, marks):
    rows = [("truth", 0, 1), ("truth", 1, 10), ("robbins", 0, spike), ("robbins", 1, 0)]
    points = pd.DataFrame(rows, columns=["series", "y", "value"]).assign(n=2, frequency=1)
    (axes,) = estimates.uniform_figure(points, pd.DataFrame({"panel": [2], "label": "G"})).axes
    assert [text.get_text() for text in axes.texts] == marks
    assert 10 < axes.get_ylim()[1] < 20


def test_a_figure_has_the_same_bytes_in_another_process_at_another_time(quick_results, tmp_path):
    figure = FIGURES["figure7"]
    for quick in (True, False):  # a quick run's figure says so
        draw_figure(figure, quick_results, {"quick": quick, "dpi": 200}, tmp_path)
        for name in figure.outputs.values():
            assert ((tmp_path / name).read_bytes() == (quick_results / name).read_bytes()) == quick


def test_axes_name_the_seasons_and_an_unfitted_position_keeps_its_panel(quick_results):
    points = read_csv(quick_results / "figures/figure4.csv").query("position != 'winger'")
    errors = pd.DataFrame({"position": ["center", "winger"], "players": [255, 3]})
    figure = estimates.positions_figure(points, errors, 1999, 2000)
    assert [axes.get_ylabel() for axes in figure.axes[:2]] == ["Goals in 1999–00 (future)"] * 2
    assert figure.axes[1].get_title() == "Wingers (n = 3)"
    assert figure.axes[1].texts[0].get_text() == "Too few players to fit"
