"""The replications of Table 3 with as many rows in a regression as the paper's text has samples."""

from poisson_eb.pipeline.job import Job
from poisson_eb.studies.filtering import Filtering


def main(job: Job) -> None:
    Filtering(**job.params).write(job.output.replications, threads=job.threads)
