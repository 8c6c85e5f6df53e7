"""The data of the supplement on the joint fit of Section 6."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.joint_regret import joint_regret


def main(job: Job) -> None:
    write_csv(joint_regret(**job.params), job.output.summary)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
