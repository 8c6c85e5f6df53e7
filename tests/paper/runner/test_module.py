"""The workflow as a module of another. tests/system runs all of it that way."""

import json
import subprocess
import sys

from support.made_up_seasons import as_csv, old_export
from support.workflow_runs import importing_snakefile, rules_in


def test_an_importer_has_its_own_config_prefix_files_and_default_target(tmp_path):
    def snakemake(*arguments):
        command = [sys.executable, "-m", "snakemake", "--cores", "1", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    for year in (2018, 2019):
        (tmp_path / f"{year}.csv").write_text(as_csv(old_export(year)), encoding="utf-8")
    hockey = {"source": "files", "files": {"past": "2018.csv", "future": "2019.csv"}}
    (tmp_path / "config.yaml").write_text(json.dumps({"mine": 1, "eb": {"hockey": hockey}}))
    (tmp_path / "Snakefile").write_text(importing_snakefile('"eb/results/hockey/tally.csv"'))
    assert rules_in(snakemake()) == {"eb_parse_season", "eb_pair_seasons", "mine"}
    assert (tmp_path / "eb/results/stamps/hockey/tally.csv.json").exists()
    assert not (tmp_path / "results").exists()

    with (tmp_path / "2019.csv").open("a") as file:
        file.write("\n")
    output = snakemake("--dry-run")
    assert "skaters_future.csv was made with another 2019.csv" in output
    assert "skaters_past.csv was" not in output and "mine" in rules_in(output)
