"""What a user's estimator makes Snakemake run again, and what of it reaches the report."""

import json

import yaml
from support.workflow_runs import planned_rules, snakemake


def test_editing_a_helper_module_reruns_the_study(quick_copy):
    (quick_copy / "rules.py").write_text("from helper import f")
    (quick_copy / "helper.py").write_text("import yaml\ndef f(y): return y / 2")
    mine = {"name": "</script>", "function": "rules.py:f"}
    point = {"name": "point", "atoms": [5], "weights": [1]}
    overlay = {"compare": {"estimators": [mine], "priors": [point]}}
    table = "results-quick/supplements/compare.csv"
    snakemake(quick_copy, table, "--report", "r.html", "--report-after-run", overlay=overlay)
    report = (quick_copy / "r.html").read_text("utf-8")
    assert "x3c/script>" in report and "'</script>'" not in report
    stamp = quick_copy / "results-quick/stamps/simulations/compare/replications.npy.json"
    packages = json.loads(stamp.read_bytes())["recipe"]["parts"]["packages"]
    assert packages["PyYAML"] == yaml.__version__
    assert not planned_rules(quick_copy, table, overlay=overlay)
    (quick_copy / "helper.py").write_text("import yaml\ndef f(y): return y / 3")
    assert "simulate_compare" in planned_rules(quick_copy, table, overlay=overlay)
