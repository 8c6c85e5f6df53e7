"""`poisson-eb verify` on a moved copy of the quick run: untouched, and tampered with."""

import ast
import json
import re
import shutil
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import poisson_eb as eb
from poisson_eb.cli import main
from poisson_eb.paper.studies.registry import STUDIES
from poisson_eb.paper.verify import certificate, redraw
from poisson_eb.paper.verify.checks import Verification
from poisson_eb.paper.verify.manifest import read_manifest
from poisson_eb.paper.verify.source import sha256
from poisson_eb.paper.verify.stages import stages


@pytest.fixture
def results(quick_results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(quick_results, tmp_path / "moved $elsewhere")


def edit_manifest(results, change):
    path = results / "audit/manifest.json"
    manifest = json.loads(path.read_text())
    change(manifest)
    path.write_text(json.dumps(manifest))


def rehash(results):
    def update(manifest):
        manifest["results"] = {name: sha256(results / name) for name in manifest["results"]}

    edit_manifest(results, update)


def outcomes(results, name, replays=5):
    """What the checks of one file find; running all of them each time would be slow."""
    given = Verification(results, read_manifest(results), replays)
    return [c.outcome() for stage in stages(given).values() for c in stage if c.name == name]


def problems(results, name, replays=5):
    return " | ".join(each.problem for each in outcomes(results, name, replays) if each.problem)


def not_recomputed(results, name):
    found = outcomes(results, name)
    return " | ".join(each.problem or each.not_recomputed or "" for each in found)


def change_last_number(path, place):
    """Change one digit, `place` after the point, of the file's last number that has as many."""
    text = path.read_text("utf-8")
    at = list(re.finditer(rf"\d\.\d{{{place}}}", text))[-1].end() - 1
    path.write_text(text[:at] + str((int(text[at]) + 1) % 10) + text[at + 1 :], "utf-8")


def edit_prior(path, line, change):
    priors = [json.loads(each) for each in path.read_text().splitlines()]
    change(priors[line])
    path.write_text("".join(json.dumps(prior) + "\n" for prior in priors))


def test_an_untouched_copy_verifies(results, capsys):
    assert main(["verify", str(results), "--replays", "5"]) == 0
    out, err = capsys.readouterr()
    assert out.count("ok ") == 10 and "quick run" in err
    listed = {line.strip() for line in out.splitlines() if line.startswith("  ")}
    hockey = ["tally.csv", "left_out.csv", "tally_differences.csv", "seasons.txt"]
    assert listed == {"audit/audit.pdf", "audit/published.csv", *(f"hockey/{n}" for n in hockey)}
    total = len(read_manifest(results)["results"])
    assert out.endswith(f"Verified: {total} files; {total - 6} recomputed, 6 by hash alone.\n")


def test_the_command_fails_and_names_each_file(results, capsys, monkeypatch):
    monkeypatch.setattr("poisson_eb.paper.verify.stages.figure_checks", lambda given: [])  # slow
    change_last_number(results / "tables/table1.csv", 2)
    change_last_number(results / "priors/unbounded.jsonl", 3)
    rehash(results)
    (results / "figures/figure2.png").unlink()
    assert main(["verify", str(results), "--replays", "1"]) == 1
    out, err = capsys.readouterr()
    assert "Not verified" in out and "Traceback" not in err
    assert "tables/table1.csv: line 7 has mad" in err and "figures/figure2.png: is missing" in err
    assert "priors/unbounded.jsonl: line 6" in err


@pytest.mark.parametrize(
    ("name", "place"),
    [
        *((f"tables/table{n}.csv", 9) for n in range(1, 5)),
        *((f"tables/table{n}.{kind}", 2) for n in range(1, 5) for kind in ("tex", "md")),
        *((f"figures/figure{n}.csv", 9) for n in (1, 5, 7)),
        *((f"figures/figure{n}.csv", 2) for n in (2, 3, 4, 6)),
        ("figures/figure1_risk.csv", 6),
        ("supplements/rates.csv", 6),
        ("supplements/compare.csv", 6),
        ("fits.csv", 3),
        ("audit/algorithm1_hockey.csv", 3),
        ("figures/figure7_as_published.csv", 9),
        ("audit/solver2021_regret.csv", 3),
        ("audit/solver2021_tables.csv", 3),
        ("audit/audit.csv", 6),
    ],
)
def test_one_digit_is_noticed_with_or_without_a_new_hash(results, name, place):
    change_last_number(results / name, place)
    assert f"{name}: its SHA-256" in problems(results, name)
    rehash(results)
    found = problems(results, name)
    assert found.startswith(name) and ("recomputed from" in found or "rendering of" in found)


@pytest.mark.parametrize("study", ["minimax", "hockey", "uniform", "unbounded", "point_mass"])
@pytest.mark.parametrize("renormalise", [False, True])
def test_one_weight_is_noticed(results, study, renormalise):
    name = f"priors/{study}.jsonl"
    stored = [json.loads(line) for line in (results / name).read_text().splitlines()]
    line = max(range(len(stored)), key=lambda i: len(stored[i]["weights"]))

    def change(prior):
        weights = np.array(prior["weights"])
        weights[0] *= 1 + (1e-3 if renormalise else 1e-7)
        prior["weights"] = (weights / (weights.sum() if renormalise else 1)).tolist()

    edit_prior(results / name, line, change)
    rehash(results)
    cause = "has a gap of|not least favourable" if renormalise else "with sum 1"
    assert re.search(f"{name}: line {line + 1}: .*({cause})", problems(results, name))


def test_an_optimal_prior_for_another_sample_is_noticed(results):
    def swap(prior):
        prior["frequencies"][0] += 1
        fit = eb.fit_prior(prior["counts"], prior["method"], frequencies=prior["frequencies"])
        prior.update(
            atoms=fit.prior.atoms.tolist(), weights=fit.prior.weights.tolist(), gap=fit.gap
        )

    edit_prior(results / "priors/hockey.jsonl", 0, swap)
    rehash(results)
    assert problems(results, "priors/hockey.jsonl").endswith("not those of the seed and the tally")


@pytest.mark.parametrize(
    ("study", "measure"),
    [
        ("regret", "npmle"),
        ("regret_as_published", "hellinger"),
        ("filtering", "chi2"),
        ("point_mass", "robbins_mad"),
        ("literal_filtering", "naive"),
        ("closeness", "hellinger"),
        ("rates", "npmle.bounded.regret"),
        ("compare", "erm.regret"),
    ],
)
def test_the_replay_notices_changed_replications(results, study, measure):
    name = f"simulations/{study}/replications.npy"
    records = np.load(results / name)
    records[measure] *= 1.01
    np.save(results / name, records)
    rehash(results)
    assert re.search(f"replication \\d+ at .* has {measure} = ", problems(results, name))


@pytest.mark.parametrize(
    ("changed", "by", "is_noticed"), [(1, 1e-4, False), (1, 1e-3, True), (25, 1e-4, True)]
)
def test_few_replays_may_differ_and_only_as_far_as_the_tolerance(results, changed, by, is_noticed):
    name = "simulations/point_mass/replications.npy"
    records = np.load(results / name)
    records["npmle_rmse"][:changed] = (np.sqrt(records["npmle_rmse"][:changed]) + by) ** 2
    np.save(results / name, records)
    rehash(results)
    assert ("has npmle_rmse = " in problems(results, name, len(records))) == is_noticed


@pytest.mark.parametrize(("changed", "is_noticed"), [(1, False), (2, True)])
def test_differences_cannot_add_up_where_errors_are_tiny(results, changed, is_noticed):
    name = "simulations/rates/replications.npy"
    records = np.load(results / name)
    (cell,) = np.nonzero((records["prior"] == 0) & (records["n"] == records["n"].max()))
    records["npmle.free.h2"][cell[:changed]] *= 0.98
    np.save(results / name, records)
    rehash(results)
    assert ("has npmle.free.h2 = " in problems(results, name, len(records))) == is_noticed


def test_the_replay_notices_changed_ascents(results):
    name = "audit/minimax_ascent.csv"
    pd.read_csv(results / name).assign(rmse=8.62).to_csv(results / name, index=False)
    rehash(results)
    assert re.search(r"line \d+ has rmse = 8.62; recomputed", problems(results, name, replays=1))


@pytest.fixture
def two_figures(monkeypatch):
    """Only Figure 7 in both its forms is redrawn, since a mismatch draws all the others."""
    names = ("regret", "regret_as_published")
    monkeypatch.setattr(Verification, "studies", lambda self: [STUDIES[name] for name in names])


def test_figure7_as_published_cannot_stand_in_for_figure7(results, two_figures):
    for kind in ("pdf", "png"):
        figures = results / "figures"
        shutil.copy(figures / f"figure7_as_published.{kind}", figures / f"figure7.{kind}")
    rehash(results)
    edit_manifest(results, lambda manifest: manifest["packages"].update(matplotlib="3.0"))
    checks = redraw.figure_checks(Verification(results, read_manifest(results)))
    assert [problem for check in checks if (problem := check.outcome().problem)] == [
        f"figures/figure7.{kind}: shows figure7_as_published, not figure7"
        for kind in ("pdf", "png")
    ]


def test_a_figure_of_other_data_fails_unless_the_libraries_differ(results, monkeypatch):
    monkeypatch.setattr(Verification, "studies", lambda self: [STUDIES["filtering"]])
    table = pd.read_csv(results / "figures/figure5.csv")
    table.assign(rmse=table["rmse"] * 1.01).to_csv(results / "figures/figure5.csv", index=False)
    manifest = read_manifest(results)
    checks = list(redraw.figure_checks(Verification(results, manifest)))
    assert ["is not the figure drawn from" in c.outcome().problem for c in checks] == [True] * 2
    manifest["packages"]["matplotlib"] = "3.0"
    assert ["matplotlib is not" in c.outcome().not_recomputed for c in checks] == [True] * 2


def test_a_figure_may_be_compressed_otherwise(quick_results, tmp_path):
    png, pdf = (quick_results / f"figures/figure5.{kind}" for kind in ("png", "pdf"))
    Image.open(png).save(tmp_path / png.name, compress_level=1)

    def recompress(match):
        return b"stream\n" + zlib.compress(zlib.decompress(match[1]), 1) + b"\nendstream"

    (tmp_path / pdf.name).write_bytes(redraw._PDF_STREAM.sub(recompress, pdf.read_bytes()))
    for path in (png, pdf):
        assert sha256(path) != sha256(tmp_path / path.name)
        assert redraw._content(path) == redraw._content(tmp_path / path.name)


def scale_column(path, column, rows="index >= 0"):
    table = pd.read_csv(path)
    table.loc[table.query(rows).index, column] *= 2
    table.to_csv(path, index=False)


@pytest.mark.parametrize(
    ("name", "column"),
    [("supplements/joint_regret.csv", "regret"), ("audit/algorithm1_regret.csv", "shift")],
)
def test_a_table_without_stored_replications_is_replayed(results, name, column):
    scale_column(results / name, column)
    rehash(results)
    assert re.search(f"line \\d+ has {column} = .*new fits", problems(results, name, replays=1))


def test_algorithm1_under_other_rounding_is_listed_but_its_exact_fits_replay(results):
    name = "audit/algorithm1_regret.csv"
    scale_column(results / "audit/algorithm1_hockey.csv", "gap", "solver == 'paper'")
    assert "amplifies rounding" in not_recomputed(results, name) and not problems(results, name, 1)
    scale_column(results / name, "exact")
    assert "has exact = " in problems(results, name, replays=1)


def test_a_fit_that_has_changed_is_listed_and_the_others_still_replay(results):
    edit_manifest(results, lambda manifest: manifest["packages"].update({"poisson-eb": "0.2.0"}))
    name = "simulations/compare/replications.npy"
    records = np.load(results / name)

    def after_doubling(measure):
        records[measure] *= 2
        np.save(results / name, records)
        return outcomes(results, name, replays=1)[-1]

    assert "0.2.0 fitted `smooth` otherwise" in after_doubling("smooth.regret").not_recomputed
    assert "has npmle.regret = " in after_doubling("npmle.regret").problem


def test_dropped_replications_and_another_seed_are_noticed(results):
    name = "simulations/regret/replications.npy"
    edit_manifest(results, lambda manifest: manifest["config"].update(seed=1))
    assert "replayed, it is" in problems(results, name)
    np.save(results / name, np.load(results / name)[1:])
    assert "numbers of replications" in problems(results, name)


def test_a_changed_verdict_or_published_value_is_noticed(results):
    for name, old, new, found in [
        ("audit/audit.csv", ",differs,", ",reproduced,", "has verdict = reproduced"),
        ("audit/published.csv", "8.62", "7.22", "workflow/resources/published.csv"),
    ]:
        (results / name).write_text((results / name).read_text().replace(old, new, 1))
        rehash(results)
        assert found in problems(results, name)


def test_a_file_cannot_hide_by_leaving_the_manifest_or_by_being_unreadable(results):
    edit_manifest(results, lambda manifest: manifest["results"].pop("tables/table3.tex"))
    assert "not among the files" in problems(results, "tables/table3.tex")
    for name in ("tables/table2.csv", "priors/hockey.jsonl", "simulations/regret/replications.npy"):
        (results / name).write_bytes(b"\xff\x00")
        rehash(results)
        assert f"{name}: cannot be checked" in problems(results, name)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda manifest: manifest.update(format=3), "needs a newer poisson-eb"),
        (lambda manifest: manifest.pop("results"), "it has no `results`"),
        (lambda manifest: manifest["results"].update({"../x": "0"}), "outside its folder"),
    ],
)
def test_an_unusable_manifest_is_refused_in_one_line(results, change, cause, capsys):
    edit_manifest(results, change)
    assert main(["verify", str(results)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_folder_without_a_run_is_refused(tmp_path, capsys):
    assert main(["verify", str(tmp_path)]) == 2
    assert "manifest.json" in capsys.readouterr().err


def test_the_certificate_imports_only_numpy_and_scipy():
    nodes = list(ast.walk(ast.parse(Path(certificate.__file__).read_text("utf-8"))))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    assert {name.split(".")[0] for name in modules} == {"collections", "typing", "numpy", "scipy"}


def test_the_certificate_against_closed_forms():
    one = np.ones(1)
    for method in certificate.EXPONENT:  # one count: D(θ) is Poi(3; θ) / Poi(3; atom)
        gap = certificate.optimality_gap(2 * one, one, np.array([3]), one, method)
        assert gap == pytest.approx(1.5**3 / np.e - 1, rel=1e-12)
    # Counts 0 and 4 under a point mass at 2: D is largest near 0 or 4, found here by brute force.
    theta = np.linspace(0, 4, 400_001)
    d = np.exp(2 - theta) * (0.1 + 0.9 * (theta / 2) ** 4)
    gap = certificate.optimality_gap(2 * one, one, np.array([0, 4]), np.array([1, 9]), "npmle")
    assert gap == pytest.approx(d.max() - 1, rel=1e-9)
    assert certificate.minimax_bounds(2 * one, one, 5) == pytest.approx((0, 9))
