"""report.html: `snakemake --report` for the finished results, with this run's settings."""

import io
import json
import logging
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from snakemake import cli

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.job import Job

SNAKEFILE = Path(__file__).parents[1] / "Snakefile"


def main(job: Job) -> None:
    with TemporaryDirectory() as scratch:
        config, page = Path(scratch, "config.json"), Path(scratch, "report.html")
        config.write_text(json.dumps(job.params["config"]))
        arguments: list[str | Path] = ["--snakefile", SNAKEFILE, "--configfile", config]
        arguments += ["--profile", "none", "--workflow-profile", "none", "--cores", "1"]
        snakemake([*map(str, arguments), "--report", str(page), "--", *job.input.results])
        with atomic_path(job.output.report) as temporary:
            temporary.write_bytes(page.read_bytes())


def snakemake(arguments: list[str]) -> None:
    """Run it in this process, with its output in the job's log."""
    logging.getLogger("snakemake").propagate = False
    output = io.StringIO()
    with redirect_stdout(output), redirect_stderr(output):
        parser, options = cli.parse_args(arguments)
        succeeded = cli.args_to_api(options, parser)
    logging.getLogger("poisson_eb").info("%s", output.getvalue())
    if not succeeded:
        raise RuntimeError(f"snakemake --report failed: {output.getvalue().strip()[-500:]}")
