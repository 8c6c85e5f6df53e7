"""The studies against plain loops and the reference, and what they promise about replications."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.workflow_runs import DEFAULTS, ROOT, assert_within_monte_carlo_error, reference

import poisson_eb as eb
from poisson_eb.paper.figures.curves import regret_figure
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.priors import Gamma
from poisson_eb.paper.samples import MissedTolerance
from poisson_eb.paper.studies import algorithm1, records
from poisson_eb.paper.studies.filtering import Filtering, least_squares_rmse
from poisson_eb.paper.studies.hockey import Hockey
from poisson_eb.paper.studies.point_mass import PointMass
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.stored_priors import read_priors
from poisson_eb.paper.studies.streams import stream
from poisson_eb.paper.studies.summary import summarize

METHODS = ("hellinger", "npmle", "chi2")
COMMON = {"seed": 0, "tol": 1e-9}
PAPER = {key: value for key, value in DEFAULTS["filtering"].items() if key != "jobs"}
REGRET = Regret(**COMMON, scales=[0.3, 2], sizes=[5, 40], replications=620)
FILTERING = Filtering(**COMMON, **PAPER | {"rows": 80, "covariates": [1, 3], "replications": 60})
POINT_MASS = PointMass(**COMMON, theta=50, n=50, replications=30)
each_study = pytest.mark.parametrize("study", [REGRET, FILTERING, POINT_MASS], ids=lambda s: s.name)


def simulate(study, folder, parts=1, threads=1):
    paths = [folder / f"{part}.npy" for part in range(1, parts + 1)]
    for part, path in enumerate(paths, start=1):
        study.write(path, part, parts, threads)
    records.join_records(paths, folder / "all.npy")
    return folder / "all.npy"


def test_a_stream_depends_on_each_part_of_its_key_and_on_nothing_else():
    first = stream(0, "a", {"n": 50, "scale": 2}, 0).random()
    assert stream(np.int64(0), "a", {"scale": 2.0, "n": np.int64(50)}).random() == first
    others = [
        stream(1, "a", {"n": 50, "scale": 2}, 0),
        stream(0, "b", {"n": 50, "scale": 2}, 0),
        stream(0, "a", {"n": 2, "scale": 50}, 0),
        stream(0, "a", {"n": 50, "scale": 2}, 1),
    ]
    assert len({first, *(rng.random() for rng in others)}) == 5


@each_study
def test_any_split_and_any_threads_give_the_same_bytes(study, tmp_path):
    whole = simulate(study, tmp_path / "whole").read_bytes()
    for parts, threads in [(3, 2), (11, 1)]:  # 11 is more jobs than blocks
        assert simulate(study, tmp_path / str(parts), parts, threads).read_bytes() == whole


@each_study
def test_more_replications_leave_the_earlier_ones_as_they_were(study, tmp_path):
    many = np.load(simulate(study, tmp_path / "many"))
    assert len(many) == len(study.cells()) * study.replications
    for count in (2, study.block + 1):
        few = np.load(simulate(replace(study, replications=count), tmp_path / str(count)))
        assert few.tobytes() == many[many["replication"] < count].tobytes()


@each_study
def test_one_replication_can_be_replayed(study, tmp_path):
    stored = np.load(simulate(study, tmp_path))[-2]
    cell = {name: stored[name] for name in study.cell_fields}
    assert study.run(cell, range(stored["replication"], stored["replication"] + 1))[0] == stored


def test_a_cell_does_not_depend_on_the_other_cells(tmp_path):
    together = np.load(simulate(REGRET, tmp_path / "together"))
    alone = np.load(simulate(replace(REGRET, scales=[2.0], sizes=[40]), tmp_path / "alone"))
    assert alone.tobytes() == together[(together["scale"] == 2) & (together["n"] == 40)].tobytes()


def test_a_missed_tolerance_names_the_replication(monkeypatch):
    fit_priors = eb.fit_priors

    def last_sample_misses(samples, method, **options):
        fits = fit_priors(samples, method, **options)
        fits.gap[-1] += 1e-8 * (method == "chi2")
        return fits

    monkeypatch.setattr("poisson_eb.solver.fit.fit_priors", last_sample_misses)
    with pytest.raises(MissedTolerance, match="covariates = 3, replication 56: the chi2 fit"):
        FILTERING.run({"rows": 80, "covariates": 3}, range(50, 57))


@pytest.mark.parametrize("n", [5, 40])
def test_regret_is_the_papers_formula(n):
    cell = {"scale": 2, "n": n}
    samples = REGRET.fit(cell, range(4))[0]["counts"]
    for record, y in zip(REGRET.run(cell, range(4)), samples, strict=True):
        for method in METHODS:
            error = eb.fit_prior(y, method).prior.posterior_mean(y) - (y + 1) * 2 / 3
            assert record[method] == pytest.approx(np.mean(error**2), rel=1e-5)


def test_figure_7s_prior_is_named_once(monkeypatch):
    monkeypatch.setattr(Regret, "prior", lambda self, cell: Gamma(30, cell["scale"]))
    # With the exact fit in its place, Algorithm 1 has no shift, unless its oracle is another.
    monkeypatch.setattr(algorithm1, "_as_printed", eb.fit_prior)
    study, cell = replace(REGRET, scales=[2], sizes=[40], replications=3), {"scale": 2, "n": 40}
    samples = study.fit(cell, range(3))[0]["counts"]
    assert 50 < samples.mean() < 70
    errors = [eb.fit_prior(y).prior.posterior_mean(y) - (y + 30) * 2 / 3 for y in samples]
    regret = pytest.approx(np.mean(np.square(errors)), rel=1e-5)
    assert study.run(cell, range(3))["npmle"].mean() == regret
    printed = algorithm1.on_regret(study, 1, 3).set_index("method").loc["npmle"]
    assert printed["exact"] == regret and abs(printed["shift"]) < 1e-4
    table = pd.DataFrame([cell | {"method": "npmle", "regret": 1, "se": 1}])
    (axes,) = regret_figure(table, pd.DataFrame(study.labels().items())).axes
    assert axes.get_title() == "Gamma(shape 30, scale 2)"


def test_regret_measures_the_fits_that_it_returns():
    cell = {"scale": 2, "n": 40}
    measured = REGRET.measure(cell, *REGRET.fit(cell, range(2)))
    assert tuple(measured) == Regret.measures == METHODS
    assert list(measured["chi2"]) == list(REGRET.run(cell, range(2))["chi2"])


def plain_rmse(columns, response):
    design = np.column_stack([np.ones(len(response)), *columns])
    return np.sqrt(np.mean((response - design @ np.linalg.lstsq(design, response)[0]) ** 2))


def test_filtering_is_ols_on_columns_filtered_one_by_one():
    cell = {"rows": 80, "covariates": 3}
    draws = FILTERING.fit(cell, range(3))[0]
    for record, x, y in zip(FILTERING.run(cell, range(3)), *draws.values(), strict=True):
        assert record["naive"] == pytest.approx(plain_rmse(x, y))
        for method in METHODS:
            filtered = [eb.fit_prior(column, method).prior.posterior_mean(column) for column in x]
            assert record[method] == pytest.approx(plain_rmse(filtered, y), rel=1e-5)


def test_least_squares_allows_constant_and_repeated_columns():
    x, y = np.random.default_rng(0).normal(size=(2, 30))
    for columns in ([np.full(30, 0.1)], [x, np.full(30, 7.3), 2 * x]):
        assert least_squares_rmse(np.array([columns]), y[None]) == pytest.approx(
            plain_rmse(columns, y)
        )


def test_regret_agrees_with_the_reference(tmp_path):
    expected = reference("regret.csv")
    study = replace(REGRET, scales=[0.3, 1.05, 2], sizes=[50, 300], replications=1000)
    ours = summarize(simulate(study, tmp_path))
    ours = ours.rename(columns={"statistic": "method", "mean": "regret"})
    assert_within_monte_carlo_error(ours, expected, "regret")


@pytest.mark.parametrize("rows", [200, 1200])
def test_the_gain_from_filtering_agrees_with_the_reference(rows, tmp_path):
    expected = reference("filtering.csv").query(f"rows == {rows} and covariates == 5")
    path = simulate(replace(FILTERING, rows=rows, covariates=[5], replications=100), tmp_path)
    for method, ratio in zip(expected.method[1:], expected.ratio[1:], strict=True):
        excess = summarize(path, {"excess": lambda r, m=method, k=ratio: r[m] - k * r["naive"]})
        assert abs(excess["mean"].item()) < 4 * excess["se"].item()


DTYPE = np.dtype([("n", int), ("replication", int), ("a", float), ("fits", int), ("gap", float)])


def write_noise(path, blocks):
    def block(index):
        chunk = np.zeros(1000, DTYPE)
        chunk["n"], chunk["a"] = index % 3, np.random.default_rng(index).normal(1e6, 1, 1000)
        return chunk

    records.write_records(path, DTYPE, 1000 * blocks, map(block, range(blocks)))
    return path


def test_the_summary_equals_that_of_pandas(tmp_path):
    path = write_noise(tmp_path / "noise.npy", 150)  # several chunks, which cut through blocks
    expected = pd.DataFrame(np.load(path)).groupby("n")["a"].agg(["mean", "sem", "size"])
    np.testing.assert_allclose(summarize(path)[["mean", "se", "replications"]], expected, rtol=1e-8)


def test_memory_does_not_grow_with_the_replications(tmp_path):
    def peak(blocks):
        tracemalloc.start()
        records.join_records([write_noise(tmp_path / "part.npy", blocks)], tmp_path / "all.npy")
        summarize(tmp_path / "all.npy")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(1000) < 1.1 * peak(200)


def test_damaged_and_newer_files_are_refused(tmp_path):
    path = write_noise(tmp_path / "noise.npy", 2)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match=r"noise\.npy is cut off"):
        summarize(path)
    for text, message in [('{"format": 2}', "needs a newer"), ('{"form', "not a stored prior")]:
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            list(read_priors(path))


def test_hockey_notes_a_season_of_another_length():
    tally = read_tally(ROOT / "workflow/resources/hockey_tally.csv")
    for each, noted in [(tally, False), (tally.assign(future=tally.future // 2), True)]:
        assert (
            "length" in set(Hockey(each, eb.Prior([1], [1]), 50, 10, 1e-9).notes().topic)
        ) == noted


def test_hockey_reports_high_scores_and_thin_positions():
    rows = [("center", 2, 3, 8), ("center", 9, 4, 4), ("winger", 12, 30, 1), ("other", 0, 0, 2)]
    tally = pd.DataFrame(rows, columns=["position", "past", "future", "players"])
    study = Hockey(tally, eb.Prior([1, 10], [0.5, 0.5]), 10, min_players=12, tol=1e-9)
    errors = study.errors(study.predictions()).query("method == 'naive'")
    assert list(errors.players) == [15, 12, 1, 0]
    np.testing.assert_allclose(errors["mad"], [46 / 15, 28 / 12, np.nan, np.nan])
    notes = study.notes()
    assert list(notes.topic) == ["past", "future", "players", "players"]
    assert "1 player scored more than the minimax bound of 10" in notes.note[0]
    assert "Defenders are not fitted: 0 players" in notes.note[3]
