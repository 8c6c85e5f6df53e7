"""The config checks, the digest of the code and the form of the rules, without Snakemake."""

import copy
import json
import re
import subprocess
import sys

import pytest
import yaml
from packaging.requirements import Requirement
from snakemake.utils import update_config
from support.workflow_runs import DEFAULTS, QUICK, ROOT

from poisson_eb.paper.runner.captions import render_caption
from poisson_eb.paper.runner.code import imported_modules, pinned_versions
from poisson_eb.paper.runner.config import ConfigError, check_config

SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"


def checked(overlay):
    config = copy.deepcopy(DEFAULTS)
    update_config(config, yaml.safe_load(overlay))
    return check_config(config, SCHEMA)


def leaves(config, prefix=""):
    for key, value in config.items():
        yield from leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def test_the_shipped_configs_are_valid():
    assert checked("{}") == DEFAULTS
    assert checked(QUICK.read_text())["results"] != DEFAULTS["results"]


def test_schema_and_defaults_have_the_same_keys():
    def described(schema):
        assert schema["additionalProperties"] is False
        for key, rule in schema["properties"].items():
            assert rule["description"]
            yield key, dict(described(rule)) if "properties" in rule else None

    keys = set(leaves(dict(described(yaml.safe_load(SCHEMA.read_text())))))
    assert keys == {*leaves(DEFAULTS), "audit.resamples"}  # which configs of version 0.1 have


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ("sead: 1", "config: sead: unknown key; did you mean seed?"),
        ("regret: {replicatons: 5}", "regret.replicatons: unknown key; did you mean replications?"),
        ("hockey: {files: {x: a}}", "hockey.files.x: unknown key; the keys are past, future"),
        ("regret: {replications: 1}", "regret.replications: 1 is less than the minimum of 2"),
        ("regret: {sizes: [50, 7.5]}", "regret.sizes[1]: 7.5 is not of type 'integer'"),
        ("regret: {scales: [2, 2.0]}", "regret.scales: [2, 2] has non-unique elements"),
        ("regret: {scales: [.nan]}", "regret.scales[0]: 'nan' is not of type 'number'"),
        ("regret:", "regret: None is not of type 'object'"),
        ("seed: true", "seed: True is not of type 'integer'"),
        ("hockey: {source: internet}", "hockey.source: 'internet' is not one of"),
        ("hockey: {past: 2019}", "hockey.future: is the same season"),
        ("filtering: {rows: 16}", "filtering.rows: must exceed"),
        ("unbounded: {poisson_mixture: {means: [1]}}", "as many weights as means"),
        ("unbounded: {poisson_mixture: {weights: [1, 1, 1]}}", "weights: must sum to 1"),
        ("results: 'a{b}'", "results: Snakemake takes braces"),
        ("hockey: {files: {past: 'a <b>.csv'}}", "hockey.files.past: Snakemake takes <b>"),
        ("{format: 3, new_key: 1}", "config format 3 needs a newer poisson-eb"),
    ],
)
def test_a_bad_setting_is_named(overlay, message):
    with pytest.raises(ConfigError) as error:
        checked(overlay)
    assert message in str(error.value)


def test_numbers_are_read_as_people_write_them():
    config = checked("{solver: {tol: 1e-8}, regret: {replications: 1e6, sizes: ['50', 60.0]}}")
    assert config["solver"]["tol"] == 1e-8
    assert json.dumps([config["regret"]["replications"], *config["regret"]["sizes"]]) == (
        "[1000000, 50, 60]"
    )


def test_captions_follow_the_config():
    config = checked("hockey: {past: 2000, future: 2001, minimax_bound: 70}")
    for template in (ROOT / "workflow/report").glob("*.rst"):
        if template.stem != "workflow":  # the report's first page, which is no caption
            assert "2018" not in render_caption(template, config)
    caption = render_caption(ROOT / "workflow/report/table1.rst", config)
    assert "2000–01 from those in 1999–00" in caption and "[0, 70]" in caption


@pytest.mark.parametrize(
    "source",
    [
        "from poisson_eb.model.robbins import robbins",
        "from poisson_eb.model import robbins",
        "import poisson_eb.model.robbins",
        "from poisson_eb import robbins",
        "import poisson_eb as eb\neb.robbins([1])",
        "def main():\n    from poisson_eb.model.robbins import robbins",
    ],
)
def test_imports_are_followed_however_they_are_written(source, tmp_path):
    (script := tmp_path / "script.py").write_text(source)
    modules = imported_modules(script)
    assert {"poisson_eb", "poisson_eb.model.robbins", "poisson_eb.model.inputs"} <= modules
    assert "poisson_eb.solver.result" not in modules  # the package names it for type checkers only


def test_the_hash_covers_all_that_a_script_loads():
    script = ROOT / "scripts/fit_hockey.py"
    code = "import runpy, sys, poisson_eb; runpy.run_path(sys.argv[1]); "
    code += "poisson_eb.fit_priors([[0, 3, 9]]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, script], text=True).split()
    assert {name for name in loaded if name.startswith("poisson_eb")} <= imported_modules(script)


@pytest.mark.parametrize(
    "script", sorted((ROOT / "scripts").glob("*.py")), ids=lambda path: path.stem
)
def test_no_script_both_fits_and_plots(script):
    assert not {"poisson_eb.solver", "poisson_eb.paper.figures"} <= imported_modules(script)


def test_every_rule_checks_its_own_stamps_and_names_the_script_that_it_runs():
    text = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    rules = re.findall(r"^ *rule (\w+):\n(.*?)(?=^ *rule |\Z)", text, re.MULTILINE | re.DOTALL)
    jobs = {name: body for name, body in rules if "output:" in body}
    assert len(jobs) > 40
    for name, body in jobs.items():
        assert f'stale=if_stale("{name}"' in body
        (script,) = re.findall(r'script:\s+"../../scripts/(\w+\.py)"', body)
        helper = {"plot.py": "figure_params(", "format_table.py": "table_params("}.get(script)
        assert helper in body if helper else re.search(rf'code_of\(\s*"{script}"', body)


def test_the_conda_environment_has_the_locked_versions():
    pinned = pinned_versions(ROOT / "envs/environment.yaml")
    python = {"python_version": "3.11", "python_full_version": "3.11.9", "sys_platform": "linux"}
    lines = re.findall(r"^(\w.*?) \\$", (ROOT / "envs/requirements.txt").read_text(), re.MULTILINE)
    locked = {
        each.name: str(each.specifier).removeprefix("==")
        for each in map(Requirement, lines)
        if not each.marker or each.marker.evaluate(python | {"platform_machine": "x86_64"})
    }
    assert pinned == locked and "numba" in pinned
