"""The compare study without Snakemake: its config, its numbers, users' functions and names."""

import copy
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.workflow_runs import DEFAULTS, ROOT

from poisson_eb.paper.audit.document.supplements import compare_section
from poisson_eb.paper.csv_files import read_with_names, write_csv
from poisson_eb.paper.figures.supplements import compare_figure
from poisson_eb.paper.runner.config import ConfigError, check_config
from poisson_eb.paper.runner.user_code import user_code_hashes
from poisson_eb.paper.studies.compare import Compare
from poisson_eb.paper.studies.compare_table import compare_table
from poisson_eb.paper.studies.records import join_records
from poisson_eb.paper.studies.user_rule import UserRuleError
from poisson_eb.paper.verify.checks import Verification
from poisson_eb.paper.verify.replay import replay_checks
from poisson_eb.paper.verify.supplements import compare_checks

TABLE, RECORDS = "supplements/compare.csv", "simulations/compare/replications.npy"
GAMMA = {"name": "g", "scipy": "gamma", "parameters": {"a": 4, "scale": 2}}
POINT = {"name": "p", "atoms": [5], "weights": [1]}
MINE = {"name": "mine", "function": "rules.py:f"}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def study(estimators, priors=(POINT,), replications=4):
    settings = {"priors": priors, "estimators": estimators, "replications": replications}
    return Compare(seed=0, tol=1e-9, sizes=[20], **settings)


def table(*arguments, **keywords):
    compare = study(*arguments, **keywords)
    compare.write("all.npy")
    return compare_table("all.npy", compare.priors, compare.estimators)


def test_regrets_and_paired_errors_against_closed_forms():
    """Under Gamma(4, scale 2), Y less its Bayes rule is (Y - 8) / 3, and Y has the variance 24."""
    write("rules.py", "def f(y): return (y + 4) * 2 / 3\ndef g(y): return y")
    twin = {"name": "twin", "function": "rules.py:g"}
    rows = table(["naive", "bayes", MINE, twin], [GAMMA], 400).set_index("method")
    assert abs(rows.regret["naive"] - 24 / 9) < 4 * rows.se["naive"] < 0.3
    assert rows.regret["bayes"] == 0 and rows.regret["mine"] < 1e-16
    assert rows.difference["bayes"] == -rows.regret["naive"]
    assert rows.difference_se["twin"] == 0 < rows.se["twin"]
    assert set(rows.prior_label) == {"gamma(a 4, scale 2)"}


def test_the_ratio_has_the_error_of_its_linearisation():
    row = table(["naive", "erm"], [GAMMA], 30).iloc[1]
    first, second = (np.load("all.npy")[f"{name}.regret"] for name in ("naive", "erm"))
    assert row.ratio == pytest.approx(second.mean() / first.mean())
    residuals = (second - row.ratio * first) / first.mean()
    assert row.ratio_se == pytest.approx(residuals.std(ddof=1) / np.sqrt(30))


def test_exposures_reach_the_bayes_rule_and_every_estimator():
    """The naive rule's regret is E[θ] / e less the Bayes risk, 16 / (1 + 2e)."""
    write("rules.py", "def f(y, exposure): return (y + 4) / (exposure + 0.5)")
    prior = GAMMA | {"exposure": {"atoms": [0.5, 2], "weights": [0.5, 0.5]}}
    rows = table(["naive", MINE], [prior], 200).set_index("method")
    assert abs(rows.regret["naive"] - (8 + 0.8) / 2) < 4 * rows.se["naive"] < 0.8
    assert rows.regret["mine"] < 1e-16
    with pytest.raises(ValueError, match="drew an exposure of 0"):
        table(["naive"], [GAMMA | {"exposure": {"atoms": [0], "weights": [1]}}])


def test_only_estimators_with_a_prior_have_intervals():
    rows = table(["erm", "npmle", "naive", "gamma"], [GAMMA, POINT])
    assert rows.length.notna().tolist() == [False, True, False, True] * 2
    records = np.load("all.npy")
    mean = records["gamma.coverage_80"][records["prior"] == 1].mean()
    assert rows.coverage_80.iloc[-1] == pytest.approx(mean)


def test_draws_depend_on_the_definition_alone_and_not_on_the_jobs():
    first = table(["naive"], [GAMMA, POINT], 60)
    reworded = {"parameters": {"scale": 2, "a": 4}, "scipy": "gamma", "name": "other"}
    assert table(["naive"], [POINT, reworded], 60).regret.tolist() == first.regret.tolist()[::-1]
    for part in (1, 2, 3):
        study(["naive"], [POINT, reworded], 60).write(f"{part}.npy", part, 3)
    join_records(["1.npy", "2.npy", "3.npy"], "joined.npy")
    assert Path("joined.npy").read_bytes() == Path("all.npy").read_bytes()


def test_a_tail_beyond_the_largest_count_is_named():
    with pytest.raises(ValueError, match=r"prior 'wild', n = 20: .* too heavy"):
        table(["naive"], [{"name": "wild", "scipy": "pareto", "parameters": {"b": 0.05}}])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("pass", "returned None"),
        ("return y * float('nan')", "estimates[0] is NaN"),
        ("return y + float('inf')", "estimates[0] is too large"),
        ("return y.mean()", "shape (), not (20,)"),
        ("return y[:, None]", "shape (20, 1), not (20,)"),
        ("return y.astype(str)", "holds text"),
        ("return y * 1j", "complex"),
    ],
)
def test_a_faulty_function_is_named_with_its_sample(body, cause):
    write(
        "rules.py",
        f"calls = []\ndef f(y):\n calls.append(1)\n if len(calls) < 3: return y\n {body}",
    )
    place = "'mine' (rules.py:f) failed on prior 'p', n = 20, replication 2, counts ["
    with pytest.raises(UserRuleError, match=f"{re.escape(place)}.*{re.escape(cause)}"):
        table([MINE])


def test_a_missing_function_is_named():
    write("rules.py", "g = 1")
    with pytest.raises(UserRuleError, match=r"cannot be loaded: .*rules.py has no function f"):
        table([MINE])


def test_a_function_cannot_change_the_sample():
    write("rules.py", "def f(y):\n y[:] = 0\n return y")
    assert table([MINE, "naive"]).regret.tolist() == [25, table(["naive"]).regret[0]]


def test_each_folder_has_its_own_helpers_and_all_are_hashed():
    for folder, value in {"a": 6, "b": 8}.items():
        write(f"{folder}/rules.py", "def f(y):\n import helper\n return 0 * y + helper.VALUE")
        write(f"{folder}/helper.py", "from package.deep import VALUE")
        write(f"{folder}/package/deep.py", f"VALUE = {value}")
        write(f"{folder}/unused.py", "")
    entries = [{"name": each, "function": f"{each}/rules.py:f"} for each in "ab"]
    assert table(entries).regret.tolist() == [1, 9]
    write("weights.txt", "")
    hashed = user_code_hashes([entries[0] | {"files": ["weights.txt"]}])
    assert list(hashed) == ["a/helper.py", "a/package/deep.py", "a/rules.py", "weights.txt"]


def test_names_stay_text():
    write("rules.py", "def f(y): return y")
    names = ["=1+1", "NA", "007", "_$\\bad$", 'θ, "n"', "gap"]
    priors = [POINT | {"name": name} for name in names[:4]]
    write_csv(table([MINE | {"name": name} for name in names], priors), "compare.csv")
    assert Path("compare.csv").read_text("utf-8").splitlines()[1].count("'=1+1") == 3
    read = read_with_names("compare.csv")
    figure = compare_figure(read)
    figure.draw_without_rendering()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == names
    assert [axes.texts[0].get_text().split(":")[0] for axes in figure.axes] == names[:4]
    (rows, *_) = compare_section(read, "")[-2]["groups"]
    assert [row[1] for row in rows] == names


def test_verify_runs_only_the_runs_code_and_only_on_request():
    write("rules.py", "open('ran', 'w').close()\ndef f(y): return y / 2")
    settings = {"priors": [POINT], "estimators": [MINE, "erm"], "sizes": [20], "replications": 4}
    config = {"seed": 0, "solver": {"tol": 1e-9}, "compare": settings, "hockey": DEFAULTS["hockey"]}
    manifest = {"config": config, "user_code": user_code_hashes([MINE])}
    manifest |= {"results": [RECORDS, TABLE], "packages": {"poisson-eb": "0.3.0"}}
    for name in (RECORDS, TABLE):
        write(name, "")
    write_csv(table([MINE, "erm"]), TABLE)
    records = np.load("all.npy")
    np.save(RECORDS, records)
    Path("ran").unlink()

    def outcomes(allowed):
        given = Verification(Path(), manifest, 4, run_user_code=allowed)
        checks = [*compare_checks(given), *replay_checks(given)]
        return [each.outcome() for each in checks if each.name in (TABLE, RECORDS)]

    def problems(allowed):
        return "".join(each.problem or "" for each in outcomes(allowed))

    assert not problems(False) and not Path("ran").exists()
    assert "the estimator 'mine' ('rules.py:f')" in outcomes(False)[-1].not_recomputed
    assert not problems(True) and Path("ran").exists()
    records["mine.regret"] *= 1.01
    np.save(RECORDS, records)
    assert "has mine.regret = " in problems(True)
    Path("ran").unlink()
    write("rules.py", "open('ran', 'w').close()")
    assert "rules.py in" in problems(True) and not Path("ran").exists()


def checked(overlay):
    config = copy.deepcopy(DEFAULTS)
    config["compare"] |= yaml.safe_load(overlay)
    return check_config(config, ROOT / "workflow/schemas/config.schema.yaml")["compare"]


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ("priors: [{name: a, scipy: norm}]", "'a': norm() has negative support"),
        ("priors: [{name: a, scipy: expon, parameters: {loc: -1}}]", "it starts at -1"),
        ("priors: [{name: a, scipy: gama}]", "no distribution 'gama'; did you mean gamma?"),
        ("priors: [{name: a, scipy: describe}]", "no distribution 'describe'"),
        ("priors: [{name: a, scipy: gamma}]", "'a': gamma needs a value for a"),
        ("priors: [{name: a, scipy: gamma, parameters: {shape: 1}}]", "no parameter 'shape'"),
        ("priors: [{name: a, scipy: gamma, parameters: {a: -1}}]", "does not allow"),
        ("priors: [{name: a, scipy: gamma, parameters: {a: x}}]", "parameters.a: 'x'"),
        ("priors: [{name: a, mixture: [{scipy: cauchy}], weights: [1]}]", "'a': cauchy() has neg"),
        ("priors: [{name: a, atoms: [-1], weights: [1]}]", "atoms[0]: -1 is less than"),
        ("priors: [{name: a, atoms: [1, 2], weights: [1]}]", "a weight for each"),
        ("priors: [{name: a, atoms: [1, 2], weights: [1, 1]}]", "sum to 2"),
        ("priors: [{name: a, scipy: expon, weights: [1]}]", "weights does not go with scipy"),
        ("priors: [{name: a}]", "needs exactly one of"),
        ("priors: [{scipy: expon}]", "'name' is a required"),
        ("priors: [{name: a, scipy: expon}, {name: a, scipy: levy}]", "2 are named 'a'"),
        ('priors: [{name: "a\\nb", scipy: expon}]', "not one line"),
        ("priors: [{name: a, scipy: expon, exposure: {scipy: expon}}]", "chi2, gamma, erm cannot"),
        ("priors: [{name: a, scipy: expon, exposure: {scipy: norm}}]", "exposure: norm() has neg"),
        (
            "priors: [{name: a, mixture: [{scipy: expon, exposure: {}}], weights: [1]}]",
            "exposure belongs beside the name",
        ),
        ("estimators: [erm, erm]", "2 are named 'erm'"),
        ("estimators: [nmple]", "'nmple': is none of"),
        ("estimators: [minimax]", "needs a bound"),
        ("estimators: [{name: erm, function: 'a.py:f'}]", "name of a built-in"),
        ("estimators: [{name: a, function: 'a.py:f'}]", "'a': there is no file a.py"),
        ("estimators: [{name: a, function: a.py}]", "function: 'a.py' does not match"),
    ],
)
def test_a_bad_entry_is_refused_by_name(overlay, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        checked(overlay)


def test_parameters_are_read_as_people_write_them():
    overlay = "priors: [{name: a, scipy: truncnorm, parameters: {a: 0.0, b: .inf, scale: 1e1}}]"
    (prior,) = checked(overlay)["priors"]
    assert json.dumps(prior["parameters"]) == '{"a": 0, "b": "inf", "scale": 10}'
    assert table(["naive"], [prior]).prior_label[0] == "truncnorm(a 0, b inf, scale 10)"


def test_the_default_config_is_checked_without_scipy():
    program = (
        "import sys, yaml; from poisson_eb.paper.runner.config import compare_faults;"
        "faults = list(compare_faults(yaml.safe_load(sys.argv[1])));"
        "assert not faults and 'scipy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program, json.dumps(DEFAULTS["compare"])], check=True)
