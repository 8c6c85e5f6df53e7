"""What a user's estimator makes Snakemake run again, and what of it reaches the report."""

from support.workflow_runs import planned_rules, snakemake


def test_editing_a_helper_module_reruns_the_study(quick_copy):
    (quick_copy / "rules.py").write_text("from helper import f")
    (quick_copy / "helper.py").write_text("def f(y): return y / 2")
    mine = {"name": "</script>", "function": "rules.py:f"}
    point = {"name": "point", "atoms": [5], "weights": [1]}
    overlay = {"compare": {"estimators": [mine], "priors": [point]}}
    table = "results-quick/supplements/compare.csv"
    commands = snakemake(quick_copy, table, "--printshellcmds", overlay=overlay).stdout
    assert r"\u003c/script>" in commands and "</script>" not in commands
    assert not planned_rules(quick_copy, table, overlay=overlay)
    (quick_copy / "helper.py").write_text("def f(y): return y / 3")
    assert "simulate_compare" in planned_rules(quick_copy, table, overlay=overlay)
