"""The data of the supplement on the joint fit of Section 6."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.joint_regret import joint_regret


def main(job: Job) -> None:
    write_csv(joint_regret(**job.params), job.output.summary)
