"""audit.csv, the claims, and the tables of the evidence."""

import shutil
from pathlib import Path

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.audit.evidence import audit_tables
from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    run = Run.of_files(
        Path(job.output.published).parents[1], job.params["config"], job.input.results
    )
    for name, table in audit_tables(run, read_published(Path(job.input.published))).items():
        write_csv(table, run.folder / name)
    with atomic_path(job.output.published) as temporary:  # so that `verify` needs only the results
        shutil.copyfile(job.input.published, temporary)
