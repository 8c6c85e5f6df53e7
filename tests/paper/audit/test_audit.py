"""The audit's verdicts, and the document that reports them."""

import copy
import json
import re
import shutil
import subprocess
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.workflow_runs import DEFAULTS, ROOT, reference

from poisson_eb.paper.audit import published as paper
from poisson_eb.paper.audit import rules
from poisson_eb.paper.audit.claims import judge_claims
from poisson_eb.paper.audit.document.pdf import audit_document, typeset
from poisson_eb.paper.audit.headline import headline
from poisson_eb.paper.audit.hockey import fitted_players, resampled_mean
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.audit.tables import audit_tables
from poisson_eb.paper.audit.values import audit_values, table_verdicts, with_causes
from poisson_eb.paper.csv_files import write_csv, write_labels
from poisson_eb.paper.verify.manifest import read_manifest

PUBLISHED = paper.read_published(ROOT / "workflow/resources/published.csv")
AUDIT = "audit/audit.csv"


@pytest.fixture
def run(quick_results, tmp_path):
    """A copy of the quick run."""
    manifest = read_manifest(quick_results)
    folder = shutil.copytree(quick_results, tmp_path / "results")
    return Run(folder, manifest["config"], manifest["results"])


def as_full(run, **sections):
    """The same files under the paper's config, with some keys changed."""
    config = copy.deepcopy(DEFAULTS) | {"audit": run.config["audit"]}
    for name, keys in sections.items():
        config[name] |= keys
    return replace(run, config=config)


def document_of(run):
    return audit_document(run, defaultdict(str), {"commit": None, "dirty": None})


def test_the_published_tables_are_the_papers():
    tex = ROOT.parent / "shared/paper.tex"
    if not tex.exists():
        pytest.skip("../shared/paper.tex is absent")
    tables = re.findall(r"\\begin\{table\}.*?\\end\{table\}", tex.read_text("utf-8"), re.DOTALL)
    for item, table in zip(["table1", "table2", "table3"], tables, strict=True):
        ours = PUBLISHED.loc[PUBLISHED.item == item, ["printed", "bracket"]].stack().dropna()
        assert list(ours) == re.findall(r"\d+\.\d+", table.replace(". ", "."))


def test_the_published_points_are_those_read_off_the_plots():
    points = PUBLISHED[PUBLISHED.item == "figure7"]
    assert set(points.source) == {"read off a plot"} and (points.reading_error > 0).all()
    both = points.merge(reference("regret-published.csv"), on=["scale", "n", "method"])
    assert len(both) == 99 and (both.printed.astype(float) == both.regret).all()


def test_the_default_config_and_priors_are_the_papers(run):
    assert all(paper.prior_labels(run, section) for section in paper.PRIOR_FIGURES)
    assert not any(paper.simulation_obstacles(as_full(run), section) for section in paper.SETTINGS)


def test_the_rules():
    assert rules.tolerance("27.670") == 0.0005 and rules.tolerance("13.75") == 0.005
    assert rules.tolerance("1.0", 3, 4, reading_error=0.1) == pytest.approx(0.05 + 15 + 0.1)
    intervals = [(1, 2), (-1, 2), (-2, -1), (0, 0)]
    verdicts = [rules.interval_verdict(*each) for each in intervals]
    assert verdicts == ["holds", "undecided", "fails", "undecided"]
    assert [rules.interval_verdict(x, x + 1, -1, 1) for x in (-0.5, 0.5, 2)] == verdicts[:3]
    claims = [rules.claim_verdict(verdicts[:k]) for k in range(4)]
    assert claims == ["not tested", "holds", "undecided", "fails"]
    assert rules.shift_verdict(-10, 2, -9, 0.5) == "explains"
    assert rules.shift_verdict(-10, 2, 0.1, 0.5) == "does not explain"
    assert rules.shift_verdict(-10, 30, -9, 10) == "undecided"


def test_a_quick_run_compares_only_table_1(quick_results):
    audit = pd.read_csv(quick_results / "audit/audit.csv")
    header = "item quantity method published reproduced tolerance verdict note"
    assert list(audit)[:8] == header.split()
    assert not audit.duplicated(["item", "quantity", "method"]).any()
    table1, others = audit[audit.item == "table1"], audit[audit.item != "table1"]
    assert list(table1.verdict == "differs") == list(table1.method == "minimax")
    assert set(others.verdict) == {"new"} and others.published.isna().all()
    assert others[others.item != "table4"].note.str.contains("quick run").all()
    claims = pd.read_csv(quick_results / "audit/claims.csv")
    assert list(claims.tests_paper) == list(claims.statement.str.startswith("Hockey"))


def test_a_simulated_value_is_judged_by_the_errors_of_both_sides(run):
    # The plotted value is 0.3627, to a pixel of 0.001. With four times the paper's replications,
    # its standard error is twice ours.
    allowed = 3 * 0.001 * np.sqrt(1 + 4) + 0.001 + 0.00005
    for factor, verdict in [(0.99, "reproduced"), (1.01, "differs"), (-1.01, "differs")]:
        point = {"scale": 2, "n": 50, "method": "hellinger", "regret": 0.3627 + factor * allowed}
        points = pd.DataFrame([point, point | {"n": 60}]).assign(se=0.001, replications=40_000)
        write_csv(points, run.folder / "figures/figure7.csv")
        known, other = audit_values(as_full(run), PUBLISHED).query("item == 'figure7'").itertuples()
        assert known.verdict == verdict and known.tolerance == pytest.approx(allowed)
        assert other.verdict == "new"


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ({"hockey": {"past": 2017}}, "item == 'table1'"),
        ({"hockey": {"minimax_bound": 60}}, "item == 'table1' and method == 'minimax'"),
        ({"point_mass": {"theta": 40}}, "item == 'table2'"),
        ({"filtering": {"rows": 1200}}, "item == 'table3'"),
        ({"regret": {"replications": 9999}}, "item == 'figure7'"),
        ({"regret": {"replications": 20_000, "scales": [2]}}, "item == 'none'"),
        ({"solver": {"tol": 0.01}}, "item != 'table4'"),
    ],
)
def test_a_setting_stops_only_the_comparisons_that_it_touches(run, change, lost):
    audit = audit_values(as_full(run, **change), PUBLISHED).query("item != 'table4'")
    assert list(audit.verdict == "new") == list(audit.eval(lost))


@pytest.mark.parametrize(
    ("figure", "panel", "untested"),
    [
        (2, 50, {"closer_than_robbins", "closer_than_minimax"}),
        (6, "gamma", {"closer_than_robbins"}),
        (7, 2.0, {"hellinger_best", "npmle_best"}),
    ],
)
def test_another_prior_is_no_test_of_the_paper(run, figure, panel, untested):
    run, name = as_full(run), f"figures/figure{figure}_priors.csv"
    write_labels(dict(run.table(name).to_numpy()) | {panel: "Uniform[0, 9]"}, run.folder / name)
    values = audit_values(run, PUBLISHED).query("item == 'figure7'")
    assert set(values.verdict == "new") == {figure == 7}
    claims, _ = judge_claims(run, fitted_players(run))
    assert set(claims.query("not tests_paper").claim) == untested
    assert f"the prior of Figure {figure} is not the paper's" in set(claims.note)
    assert f'"The prior of Figure {figure}", "Uniform[0, 9]"' in json.dumps(document_of(run))


def test_other_goals_stop_table_1_but_other_positions_do_not(run):
    header = "position,past,future,players,bundled_players\n"
    for cells, compared in [("center,1,2,1,0\nwinger,1,2,0,1\n", 12), ("center,1,2,1,0\n", 0)]:
        (run.folder / "hockey/tally_differences.csv").write_text(header + cells)
        assert audit_values(run, PUBLISHED).published.count() == compared


def test_the_bootstrap_agrees_with_scipys(quick_results, run):
    everyone = fitted_players(run)["all"]
    predictions = everyone.predictions()
    errors = [
        np.repeat(predictions[m] - everyone.future, everyone.players) for m in ("naive", "npmle")
    ]

    def gain(naive, npmle, axis):
        return np.sqrt(np.mean(naive**2, axis)) - np.sqrt(np.mean(npmle**2, axis))

    theirs = stats.bootstrap(
        errors, gain, paired=True, method="percentile", n_resamples=4000, rng=0
    )
    stored = pd.read_csv(quick_results / "audit/comparisons.csv")
    ours = stored.query("claim == 'beats_naive' and method == 'npmle'").iloc[0]
    assert ours.gain == pytest.approx(6.1859 - 6.0357, abs=2e-4)
    assert (ours.low, ours.high) == pytest.approx(theirs.confidence_interval, abs=0.2 * ours.se)


def test_the_exact_bootstrap_of_two_values_is_binomial():
    means, chances = resampled_mean(np.array([-1.0, 50.0]), np.array([97, 3]))
    for heavy in range(9):
        between = -1 + 51 * (heavy + 0.5) / 100
        expected = stats.binom.cdf(heavy, 100, 0.03)
        assert chances[means < between].sum() == pytest.approx(expected, abs=1e-7)
    assert [list(each) for each in resampled_mean(np.array([2.0]), np.array([5]))] == [[2], [1]]


def test_the_hockey_verdicts_do_not_depend_on_the_seed(run):
    (claims, first), (_, second) = (
        judge_claims(replace(run, config=run.config | {"seed": seed}), fitted_players(run))
        for seed in (0, 3)
    )
    pd.testing.assert_frame_equal(first, second)
    assert list(claims.query("borderline").claim) == ["beats_naive"]


def test_only_a_point_that_the_solver_of_2021_meets_gets_it_as_a_cause(run):
    # Plotted: 0.3627, 0.2926 and 0.3253 at n = 50, and 0.3019 for Hellinger at n = 75.
    run, methods = as_full(run), ["hellinger", "npmle", "chi2", "hellinger"]
    cells = pd.DataFrame({"scale": 2, "n": [50, 50, 50, 75], "method": methods, "se": 0.001})
    exact = cells.assign(regret=[0.5, 0.5, 0.3253, 0.5], replications=10_000)
    theirs = cells.assign(regret=[0.366, 0.3, 0.3253, 0.3019], replications=[10_000] * 3 + [9999])
    write_csv(exact, run.folder / "figures/figure7.csv")
    write_csv(theirs, run.folder / "figures/figure7_as_published.csv")
    values = with_causes(run, audit_values(run, PUBLISHED), PUBLISHED).query("item == 'figure7'")
    assert list(values.verdict) == ["differs", "differs", "reproduced", "differs"]
    assert list(values.as_published) == list(theirs.regret)
    assert list(values.cause.notna()) == [True, False, False, False]
    assert list(values.note.str.endswith("not established")) == [False, True, False, True]
    write_csv(values, run.folder / AUDIT)
    assert re.findall(r"\d+", headline(run.folder)[0]) == ["4", "137", "1", "1", "2"]


@pytest.mark.parametrize(("spread", "consistent"), [(0.5, True), (0.1, False)])
def test_the_minimax_cells_are_at_best_consistent_with_the_ascent(run, spread, consistent):
    noise = spread * np.resize([-1, 1], 20)
    ascents = pd.DataFrame({"rmse": 7.6 + noise, "mad": 6.4 + noise})
    write_csv(ascents, run.folder / "audit/minimax_ascent.csv")
    cells = with_causes(run, audit_values(run, PUBLISHED), PUBLISHED).query("verdict == 'differs'")
    assert list(cells.cause.notna()) == [consistent] * 2 and cells.as_published.isna().all()


def test_a_shift_of_the_solver_of_2021_can_change_a_tables_verdict(run):
    shifts, values = run.table("audit/solver2021_tables.csv"), audit_values(run, PUBLISHED)
    assert list(table_verdicts(values, shifts).verdict_2021) == ["reproduced"] * 6 + ["new"] * 18
    shifts.loc[0, "shift"] = 0.01
    assert list(table_verdicts(values, shifts).verdict_2021).count("differs") == 1


def test_a_claim_has_students_interval_and_fails_when_it_is_false(run):
    path = run.replications_path("filtering")
    records = np.load(path)
    cell = records["covariates"] == 5
    records["chi2"][cell] = records["naive"][cell] + np.linspace(0, 1, cell.sum())
    np.save(path, records)
    claims, comparisons = judge_claims(run, fitted_players(run))
    claim = claims.set_index("claim").loc["filtering"]
    assert (claim.verdict, claim.holds, claim.fails) == ("fails", 11, 1)
    ours = comparisons.query("cell == 'd = 5' and method == 'npmle'").iloc[0]
    theirs = stats.ttest_rel(records["naive"][cell], records["npmle"][cell]).confidence_interval()
    assert (ours.low, ours.high) == pytest.approx(theirs)


def test_the_prose_follows_the_results(run):
    before = json.dumps(document_of(run), ensure_ascii=False)
    assert "10 are reproduced by the method" in before and "Quick run" in before
    assert before.count("This is borderline") == 1  # minimum H² against the naive rule's RMSE
    table = run.table("tables/table1.csv").set_index("method")
    table.loc["minimax", ["rmse", "mad"]], table.loc["naive", "mad"] = (8.62, 7.54), 9.99
    write_csv(table.reset_index(), run.folder / "tables/table1.csv")
    write_csv(with_causes(run, audit_values(run, PUBLISHED), PUBLISHED), run.folder / AUDIT)
    after = json.dumps(document_of(run), ensure_ascii=False)
    assert "1 is left over" in after and "The printed errors reproduce" in after
    assert "naive MAD is 9.99 (printed: 4.35)" in after and "cause is not established" in after


def test_every_rule_that_the_document_names_has_its_script(run):
    spans = re.findall(r'"kind": "code", "text": "(\w+)"', json.dumps(document_of(run)))
    source = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    assert len(set(spans)) > 20
    for name in spans:
        assert f"rule {name}:" in source


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not installed")
def test_a_full_audit_is_typeset_with_its_verdict_first_and_names_as_text(run, tmp_path):
    name = '#panic("x")*_$\\@a`<b>%&.csv'
    files = {"past": f"/private/{name}", "future": "b.csv"}
    run = as_full(run, hockey={"source": "files", "files": files})
    for file, table in audit_tables(run, PUBLISHED).items():
        write_csv(table, run.folder / file)
    pdfs = [tmp_path / "a.pdf", tmp_path / "b.pdf"]
    for pdf in pdfs:
        typeset(document_of(run), run, ROOT / "workflow/resources/audit.typ", pdf)
    assert pdfs[0].read_bytes() == pdfs[1].read_bytes()
    pages = subprocess.check_output(["pdftotext", pdfs[0], "-"], encoding="utf-8").split("\f")
    assert "Published values" in pages[0] and "The NPMLE is best" in pages[0]
    assert pages[1].startswith("The rules") and name in "".join(pages[1].split())
    assert not re.search(r"\bnan\b|/private", "".join(pages))
