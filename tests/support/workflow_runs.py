"""Running the workflow from tests, and the reference values to compare its results with."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

ROOT = Path(__file__).parents[2]
QUICK = ROOT / "workflow/config/quick.yaml"
DEFAULTS = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))


def snakemake(directory, *arguments, overlay=None, env=None, check=True):
    """Run the quick workflow in `directory`, with the keys of `overlay` changed."""
    configs = [QUICK]
    if overlay:
        configs.append(directory / "overlay.yaml")
        configs[-1].write_text(yaml.safe_dump(overlay))
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
    command += [
        "--snakefile",
        ROOT / "Snakefile",
        "--directory",
        directory,
        "--configfile",
        *configs,
    ]
    done = subprocess.run(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (env or {}),
    )
    assert not check or done.returncode == 0, done.stdout
    return done


def planned_rules(directory, *targets, **options):
    """The rules that a dry run would run."""
    output = snakemake(directory, *targets, "--dry-run", **options).stdout
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE)) - {"all", "paper"}


def reference(name):
    return pd.read_csv(ROOT / "tests/data/reference" / name)


def assert_within_monte_carlo_error(ours, theirs, value, limit=4):
    """Each row of `ours` that `theirs` also has lies within `limit` standard errors of it."""
    keys = [key for key in ours if key in theirs and key not in (value, "se")]
    both = ours.merge(theirs, on=keys, suffixes=("", "_reference"))
    both["z"] = (both[value] - both[f"{value}_reference"]) / np.hypot(both.se, both.se_reference)
    assert len(both) == len(theirs) > 0
    assert (both.z.abs() < limit).all(), both.to_string()


def assert_hockey_matches_reference(results):
    tables = [pd.read_csv(results / f"tables/table{n}.csv") for n in (1, 4)]
    ours = pd.concat([tables[0].assign(position="all"), tables[1]], ignore_index=True)
    theirs = reference("hockey.csv")
    pd.testing.assert_frame_equal(ours[theirs.columns], theirs, atol=1e-3, rtol=0)
