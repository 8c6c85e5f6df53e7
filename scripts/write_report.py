"""report.html: `snakemake --report` for the finished results, with this run's settings."""

import json
import logging
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.job import Job

SNAKEFILE = Path(__file__).parents[1] / "Snakefile"
#: `python -m snakemake`, less the collections of garbage that its imports would set off.
SNAKEMAKE = "import gc; gc.set_threshold(100_000); from snakemake.cli import main; main()"


def main(job: Job) -> None:
    with TemporaryDirectory() as scratch:
        config, page = Path(scratch, "config.json"), Path(scratch, "report.html")
        config.write_text(json.dumps(job.params["config"]))
        command: list[str | Path] = [sys.executable, "-Pc", SNAKEMAKE, "--snakefile", SNAKEFILE]
        command += ["--profile", "none", "--workflow-profile", "none", "--configfile", config]
        command += ["--cores", "1", "--report", page, "--", *job.input.results]
        done = subprocess.run(command, capture_output=True, text=True)
        logging.getLogger("poisson_eb").info("%s%s", done.stdout, done.stderr)
        if done.returncode:
            raise RuntimeError(f"snakemake --report failed: {done.stderr.strip()[-500:]}")
        with atomic_path(job.output.report) as temporary:
            temporary.write_bytes(page.read_bytes())
