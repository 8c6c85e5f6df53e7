"""The table that the rule's function makes of the input files, written to each output."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run


def main(job: Job) -> None:
    table = job.call(**{name: files for name, files in job.input.items() if name != "stale"})
    for path in job.output:
        write_csv(table, path)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
