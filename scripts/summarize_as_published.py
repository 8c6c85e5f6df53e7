"""The replications and the data of Figure 7 as published."""

import logging

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.records import join_records
from poisson_eb.paper.studies.solver_2021 import BREAKDOWN, published_regrets

logger = logging.getLogger("poisson_eb")


def main(job: Job) -> None:
    join_records(job.input.parts, job.output.replications)
    table = published_regrets(job.output.replications)
    write_csv(table, job.output.figure)
    if refused := (job.params["replications"] - table["replications"]).sum():
        logger.warning(
            "figure7_as_published leaves out %d fits on which the solver of 2021 breaks down (%s); "
            "figure7 itself is complete",
            refused,
            BREAKDOWN,
        )


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
