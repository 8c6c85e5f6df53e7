"""One job's share of the replications of Table 3."""

from poisson_eb.pipeline.job import Job
from poisson_eb.studies.filtering import Filtering


def main(job: Job) -> None:
    part, parts = int(job.wildcards.part), int(job.wildcards.parts)
    Filtering(**job.params).write(job.output.part, part, parts, job.threads)
