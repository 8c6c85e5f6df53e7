"""The table that the rule's function makes of the input files, written to each output."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    table = job.call(**vars(job.input), **job.params)
    for path in vars(job.output).values():
        write_csv(table, path)
