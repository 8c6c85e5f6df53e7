"""The data of Table 3 and Figure 5."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.tables import filtering_errors


def main(job: Job) -> None:
    table = filtering_errors(job.input.replications)
    write_csv(table, job.output.table)
    write_csv(table, job.output.figure)
