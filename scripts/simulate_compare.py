"""One job's share of the compare study."""

from poisson_eb.paper.runner.config import compare_faults
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.compare import Compare


def main(job: Job) -> None:
    if faults := list(compare_faults(job.params)):  # a Snakemake without NumPy cannot find them all
        raise ValueError("; ".join(faults))
    part, parts = int(job.wildcards.part), int(job.wildcards.parts)
    Compare(**job.params).write(job.output.part, part, parts, job.threads)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
