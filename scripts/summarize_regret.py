"""The data of Figure 7."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.tables import regrets


def main(job: Job) -> None:
    write_csv(regrets(job.input.replications), job.output.figure)
