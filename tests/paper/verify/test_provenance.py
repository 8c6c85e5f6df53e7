"""`verify` against a manifest that was changed along with the files."""

import json
import shutil

import pytest
import yaml
from support.workflow_runs import ROOT

from poisson_eb.paper.runner.captions import render_caption
from poisson_eb.paper.runner.stamps import Stamps
from poisson_eb.paper.verify.checks import Verification
from poisson_eb.paper.verify.manifest import NAME, read_manifest
from poisson_eb.paper.verify.provenance import provenance_checks
from poisson_eb.paper.verify.redraw import CAPTIONS_0_1
from poisson_eb.paper.verify.source import sha256
from poisson_eb.paper.verify.stages import stages


@pytest.fixture
def results(quick_results, tmp_path):
    return shutil.copytree(quick_results, tmp_path / "results")


def problems(results, manifest, name):
    checks = [c for stage in stages(Verification(results, manifest, 1)).values() for c in stage]
    return " | ".join(
        filter(None, (check.outcome().problem for check in checks if check.name == name))
    )


def test_a_figure_cannot_leave_together_with_its_entry(results):
    manifest = read_manifest(results)
    (results / "figures/figure5.pdf").unlink()
    del manifest["results"]["figures/figure5.pdf"]
    assert "lacks figures/figure5.pdf" in problems(results, manifest, NAME)


def test_a_caption_cannot_change_together_with_the_manifest_and_the_stamp(results):
    manifest, name, stamps = read_manifest(results), "tables/table2.md", Stamps(results)
    manifest["captions"]["table2"] = manifest["captions"]["table2"].replace("Errors", "{{ 1/0 }}")
    table = results / name
    table.write_text(table.read_text("utf-8").replace("Errors", "{{ 1/0 }}"), "utf-8")
    manifest["results"][name] = sha256(table)
    stamps.write(name, stamps.read(name)["recipe"], stamps.read(name)["inputs"])
    assert "with the config's caption" in problems(results, manifest, name)
    assert "its caption of table2" in problems(results, manifest, NAME)


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("seed", "simulations/regret/replications.npy"),
        ("solver.tol", "tables/table1.csv"),
        ("figures.dpi", "figures/figure1.png"),
        ("hockey.minimax_bound", "priors/minimax.jsonl"),
        ("uniform.upper", "figures/figure2.csv"),
        ("point_mass.theta", "tables/table2.csv"),
        ("filtering.sd", "simulations/literal_filtering/replications.npy"),
        ("audit.closeness.replications", "simulations/closeness/replications.npy"),
        ("audit.algorithm1.replications", "audit/algorithm1_regret.csv"),
        ("hockey.min_players", "audit/audit.csv"),
        ("joint_regret.shape", "supplements/joint_regret.csv"),
    ],
)
def test_a_setting_that_a_result_was_not_made_with_is_noticed(quick_results, key, name):
    manifest = read_manifest(quick_results)
    *sections, last = key.split(".")
    section = manifest["config"]
    for each in sections:
        section = section[each]
    section[last] += 1
    (check,) = (
        c for c in provenance_checks(Verification(quick_results, manifest)) if c.name == name
    )
    assert f"made with {last.removeprefix('minimax_')} " in check.outcome().problem


def test_claiming_format_1_is_no_way_round_the_stamps(results):
    manifest = read_manifest(results) | {"format": 1}
    assert "claims format 1" in problems(results, manifest, NAME)
    shutil.rmtree(results / "stamps")
    assert "claims format 1" in problems(results, manifest, NAME)
    assert "has no stamp" in problems(results, manifest | {"format": 2}, "fits.csv")
    (results / NAME).write_text(json.dumps(manifest | {"format": 0}))
    with pytest.raises(ValueError, match="there is no format 0"):
        read_manifest(results)


def test_the_captions_of_version_0_1_are_kept():
    config = yaml.safe_load((ROOT / "tests/data/released-0.1.0/config.yaml").read_bytes())
    assert "is the exact one for [0, 50]" in render_caption(CAPTIONS_0_1 / "table1.rst", config)
