"""The replications of the study that the rule names, or one job's share of them."""

from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    part, parts = (int(getattr(job.wildcards, name, 1)) for name in ("part", "parts"))
    job.call(**job.params).write(job.output.replications, part, parts, job.threads)
