"""The one list of estimators, and what its rules are given."""

import subprocess
import sys

import numpy as np
import pytest
from support.workflow_runs import ROOT

from poisson_eb.paper.estimators import ESTIMATORS, Estimator, compared_in, estimates, fitted
from poisson_eb.paper.samples import Samples

COUNTS = np.array([[0, 1, 1, 4], [2, 2, 3, 9]])

# The entry is made before anything reads the list, as it would be in estimators.py.
WITH_A_NEW_ENTRY = """
from poisson_eb.paper.estimators import ESTIMATORS, Estimator, each_sample

half = each_sample(lambda y: y / 2)
ESTIMATORS["half"] = Estimator("half", half)

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.figures import curves, estimates, tables
from poisson_eb.paper.studies import one_sample, summary
from poisson_eb.paper.studies.one_sample import all_points
from poisson_eb.paper.verify import paper, replay
from poisson_eb.paper.verify.checks import Verification
from poisson_eb.paper.verify.manifest import read_manifest

folder = Path(sys.argv[1])
manifest = read_manifest(folder)
run = Run(folder, manifest["config"], manifest["results"])


def simulated(name):
    path = run.replications_path(name)
    replace(replay.simulation_of(run, name), replications=2).write(path)
    return path


def points(study):
    if study == "hockey":
        return all_points(list(hockey.predictions().values()))
    minimax = [replay.minimax_prior(run, study)] if study == "uniform" else []
    fit = getattr(one_sample, f"{study}_examples")
    return all_points(fit(*minimax, **replay.seed_and_tol(run), **run.config[study]))


def priors(number):
    return run.table(f"figures/figure{number}_priors.csv")


hockey = paper.hockey_of(run)
errors = hockey.errors(hockey.predictions())
everyone, positions = errors.query("position == 'all'"), errors.query("position != 'all'")
filtering = summary.filtering_errors(simulated("filtering"))
for figure in [
    estimates.uniform_figure(points("uniform"), priors(2)),
    estimates.hockey_figure(points("hockey").query("position == 'all'"), 2018, 2019),
    estimates.positions_figure(points("hockey"), positions, 2018, 2019),
    curves.filtering_figure(filtering),
    estimates.unbounded_figure(points("unbounded"), priors(6)),
    curves.regret_figure(summary.regrets(simulated("regret")), priors(7)),
]:
    print(*(line.get_label() for line in figure.axes[0].lines))
for table in [
    tables.hockey_table(everyone, ""),
    tables.point_mass_table(summary.point_mass_errors(simulated("point_mass")), ""),
    tables.filtering_table(filtering, ""),
    tables.positions_table(positions, ""),
]:
    print(*table.header)

assert np.isfinite(np.load(simulated("closeness"))["half"]).all()
write_csv(everyone[["method", "rmse", "mad", "players"]], folder / "tables/table1.csv")
write_csv(positions, folder / "tables/table4.csv")
table1, table4, *_ = paper.hockey_checks(Verification(folder, manifest))
assert not table1.outcome().problem and not table4.outcome().problem
"""


def test_one_entry_reaches_six_figures_four_tables_and_verify(quick_copy):
    command = [sys.executable, "-Xutf8", "-c", WITH_A_NEW_ENTRY, quick_copy / "results-quick"]
    shown = subprocess.check_output(command, encoding="utf-8")
    assert ["Half" in line for line in shown.splitlines()] == [True] * 10


def test_the_list_loads_no_heavy_library():
    code = "import sys, poisson_eb.paper.estimators, poisson_eb.paper.samples; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "matplotlib", "pandas"} & set(loaded)


def test_nothing_that_fits_imports_the_styles_or_the_labels():
    studies = sorted(path.stem for path in (ROOT / "src/poisson_eb/paper/studies").glob("[!_]*.py"))
    imports = ", ".join(f"poisson_eb.paper.studies.{name}" for name in studies)
    code = f"import sys, {imports}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "poisson_eb.paper.estimators" in loaded
    assert not [name for name in loaded if name.startswith("poisson_eb.paper.figures")]


def test_the_rivals_stay_out_of_the_papers_comparisons():
    assert compared_in("regret") == ("hellinger", "npmle", "chi2")
    assert not ESTIMATORS["gamma"].joins and not ESTIMATORS["erm"].joins
    with pytest.raises(ValueError, match=r"mine joins \['figure7'\], but the comparisons are"):
        Estimator("mine", fitted("npmle"), joins=["figure7"])


def test_rules_share_a_fit_and_only_fits_that_are_asked_for_are_made():
    samples = Samples(COUNTS, 1e-9)
    estimates(["naive", "robbins"], samples)
    assert samples.gaps().shape == (2, 0)
    estimates(["npmle"], samples)
    assert samples.fit("npmle") is samples.fit("npmle") and samples.gaps().shape == (2, 1)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda samples: samples.counts[:, :1], r"mine gave the shape \(2, 1\), not \(2, 4\)"),
        (lambda samples: np.where(samples.counts < 9, 1, np.nan), "sample 1: mine gave an est"),
    ],
)
def test_a_rule_that_gives_no_estimate_for_a_count_is_named(rule, message, monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "mine", Estimator("mine", rule))
    with pytest.raises(ValueError, match=message):
        estimates(["mine"], Samples(COUNTS, 1e-9))
