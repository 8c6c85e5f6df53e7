"""The table of the compare study."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.compare_table import compare_table


def main(job: Job) -> None:
    write_csv(compare_table(job.input.replications, **job.params["entries"]), job.output.table)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
