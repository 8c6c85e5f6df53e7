"""The data of Figure 7."""

from poisson_eb.paper.csv_files import write_csv, write_labels
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.summary import regrets


def main(job: Job) -> None:
    write_csv(regrets(job.input.replications), job.output.figure)
    write_labels(Regret(**job.params).labels(), job.output.labels)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
