"""The season rules, run by Snakemake."""

import json
import os
import subprocess
import sys

import pytest
from support.loopback_site import answer, serve
from support.made_up_seasons import as_csv, old_export, page, without_ids
from support.shared_files import ROOT

from poisson_eb.paper.hockey.tally import check_source, load_tally

BUNDLED = ROOT / "workflow/resources/hockey_tally.csv"


def snakemake(folder, hockey, *arguments):
    assert hockey["source"] != "web" or hockey["base_url"].startswith("http://127.0.0.1:")
    (folder / "overlay.json").write_text(json.dumps({"hockey": hockey}))
    command = [sys.executable, "-m", "snakemake", "results/hockey/tally.csv", "--cores", "8"]
    command += ["-s", ROOT / "Snakefile", "--configfile", "overlay.json", *arguments]
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_web_requests_are_spaced_and_a_kept_page_outlives_a_failure_and_a_rerun(tmp_path):
    results = tmp_path / "results/hockey"
    with serve() as site:
        web = {"source": "web", "base_url": site.url}
        site.replies = [answer(body=page(2018, "old")), answer(403)]
        failed = snakemake(tmp_path, web)
        assert failed.returncode and "403" in failed.stderr and "source: files" in failed.stderr
        assert not (results / "tally.csv").exists()

        for arguments in ([], ["--forceall"]):
            run = snakemake(tmp_path, web, *arguments)
            assert run.returncode == 0, run.stderr
    first, refused, second = site.seen
    assert "2018" in first.path and "2019" in refused.path and "2019" in second.path
    assert refused.time - first.time >= 3 and second.time - refused.time >= 3
    assert load_tally(results / "tally.csv").total() == 6
    assert (results / "pages/NHL_2019_skaters.html").read_text("utf-8") == page(2019, "new")
    assert "cells differ from the bundled tally" in run.stderr
    assert "center,31,32,1,0" in (results / "tally_differences.csv").read_text()


def test_files_of_other_seasons_and_then_the_bundled_tally(tmp_path):
    results = tmp_path / "results/hockey"
    (tmp_path / "it's past.csv").write_text(as_csv(old_export(2018)), encoding="utf-8")
    (tmp_path / "future.csv").write_text(as_csv(without_ids(2019), ";"), encoding="utf-16")
    files = {"past": "it's past.csv", "future": "future.csv"}
    run = snakemake(tmp_path, {"source": "files", "past": 2011, "future": 2012, "files": files})
    assert run.returncode == 0, run.stderr
    assert load_tally(results / "tally.csv").total() == 4
    assert (results / "left_out.csv").read_text().count("several players have this name") == 4
    assert "Not compared" in (results / "seasons.txt").read_text()

    assert snakemake(tmp_path, {"source": "bundled"}).returncode == 0
    assert (results / "tally.csv").read_bytes() == BUNDLED.read_bytes()
    assert "Sam Birch" not in (results / "left_out.csv").read_text()


@pytest.mark.parametrize(
    ("hockey", "cause"),
    [
        ({"source": "bundled", "past": 2017, "future": 2019}, "has only past: 2018"),
        ({"source": "files", "files": {"past": None}}, "hockey.files.past: must name a file"),
        ({"source": "files", "files": {"past": __file__, "future": "gone"}}, "future: there is no"),
    ],
)
def test_a_source_that_cannot_deliver_is_refused(hockey, cause):
    with pytest.raises(ValueError, match=cause):
        check_source(hockey, BUNDLED)
