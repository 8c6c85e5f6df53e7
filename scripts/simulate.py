"""The replications of the study that the rule names, or one job's share of them."""

from poisson_eb.paper.runner.job import Job, run


def main(job: Job) -> None:
    part, parts = (int(getattr(job.wildcards, name, 1)) for name in ("part", "parts"))
    job.call(**job.params).write(job.output[0], part, parts, job.threads)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
