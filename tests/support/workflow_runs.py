"""Running the workflow from tests, and the reference values to compare its results with."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

ROOT = Path(__file__).parents[2]
QUICK = ROOT / "workflow/config/quick.yaml"
DEFAULTS = yaml.safe_load((ROOT / "config.yaml").read_text(encoding="utf-8"))


def clone(folder):
    """A copy of this checkout's code, in another place and with the same modification times."""
    options = {"ignore": shutil.ignore_patterns("__pycache__")}
    for name in ("src", "scripts", "workflow", "profiles", "envs"):
        shutil.copytree(ROOT / name, folder / name, **options)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy2(ROOT / name, folder)
    return folder


def scramble_times(folder):
    """Give the files times in any order, from a year ago to now."""
    rng = np.random.default_rng(0)
    for path in sorted(folder.rglob("*")):
        os.utime(path, (time.time() + rng.uniform(-3e7, 0),) * 2)


def snakemake(directory, *arguments, overlay=None, env=None, check=True, root=ROOT):
    """Run the quick workflow of `root` in `directory`, with the keys of `overlay` changed."""
    library = {} if root == ROOT else {"PYTHONPATH": os.fspath(root / "src")}
    configs = [QUICK]
    if overlay:
        configs.append(directory / "overlay.yaml")
        configs[-1].write_text(yaml.safe_dump(overlay))
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
    command += [
        "--snakefile",
        root / "Snakefile",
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
        env=os.environ | library | (env or {}),
    )
    assert not check or done.returncode == 0, done.stdout
    return done


def planned_rules(directory, *targets, **options):
    """The rules that a dry run would run."""
    return rules_in(snakemake(directory, *targets, "--dry-run", **options).stdout)


def rules_in(output):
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


def importing_snakefile(needs):
    """A Snakefile that imports the workflow as the manual does; its rule `mine` has `needs`."""
    manual = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(configfile.*?)```", manual, re.DOTALL)
    example = example.replace('"poisson-eb/Snakefile"', repr(str(ROOT / "Snakefile")))
    return example.replace('"eb/results/tables/table1.csv"', needs)
