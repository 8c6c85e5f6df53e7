"""Join the parts of a simulation into one file of replications."""

from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.records import join_records


def main(job: Job) -> None:
    join_records(job.input.parts, job.output.replications)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
