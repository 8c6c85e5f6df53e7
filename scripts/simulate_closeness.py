"""The replications behind the claim of Figures 2 and 6."""

from poisson_eb.model.prior import Prior
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.closeness import Closeness
from poisson_eb.paper.studies.stored_priors import read_priors


def main(job: Job) -> None:
    minimax, *_ = read_priors(job.input.priors)
    study = Closeness(minimax=Prior(minimax["atoms"], minimax["weights"]), **job.params)
    study.write(job.output.replications, threads=job.threads)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
