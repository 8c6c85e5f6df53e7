"""The data of the supplement on the rates of Theorems 2 and 3."""

from poisson_eb.paper.csv_files import write_csv, write_labels
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.rates import Rates


def main(job: Job) -> None:
    study = Rates(**job.params)
    study.write(job.output.replications)
    write_csv(study.summary(job.output.replications), job.output.summary)
    write_labels(study.labels(), job.output.labels)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
