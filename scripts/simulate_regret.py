"""One job's share of the replications of Figure 7."""

from poisson_eb.pipeline.job import Job
from poisson_eb.studies.regret import Regret


def main(job: Job) -> None:
    part, parts = int(job.wildcards.part), int(job.wildcards.parts)
    Regret(**job.params).write(job.output.part, part, parts, job.threads)
