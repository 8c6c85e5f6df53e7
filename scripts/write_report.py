"""report.html: `snakemake --report` for the finished results, with this run's settings."""

import json
import logging
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.job import Job, run


def main(job: Job) -> None:
    with TemporaryDirectory() as scratch:
        config, page = Path(scratch, "config.json"), Path(scratch, "report.html")
        config.write_text(json.dumps(job.params["config"]))
        command: list[str | Path] = [sys.executable, "-m", "snakemake"]
        command += ["--snakefile", job.root / "Snakefile"]
        command += ["--configfile", config, "--profile", "none", "--workflow-profile", "none"]
        command += ["--cores", "1", "--report", page, "--", *job.input.results]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        logging.getLogger("poisson_eb").info("%s", done.stdout)
        if done.returncode:
            raise RuntimeError(f"snakemake --report failed: {done.stdout.strip()[-500:]}")
        with atomic_path(job.output.report) as temporary:
            temporary.write_bytes(page.read_bytes())


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
