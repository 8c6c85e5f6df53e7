"""audit.csv, the claims, and the tables of the evidence."""

import shutil

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.audit.published import read_published
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.audit.tables import audit_tables
from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.runner.location import PUBLISHED


def main(job: Job) -> None:
    results = Run.of_files(job.results, job.params["config"], job.input.results)
    for name, table in audit_tables(results, read_published(job.root / PUBLISHED)).items():
        write_csv(table, job.results / name)
    # A copy, so that `verify` needs only the results.
    with atomic_path(job.results / "audit/published.csv") as temporary:
        shutil.copyfile(job.root / PUBLISHED, temporary)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
