"""The data of Figure 2."""

from poisson_eb.paper.csv_files import write_csv, write_labels
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.one_sample import (
    all_points,
    all_priors,
    uniform_examples,
    uniform_prior,
)
from poisson_eb.paper.studies.stored_priors import stored_minimax, write_priors
from poisson_eb.solver.minimax import least_favorable_prior


def main(job: Job) -> None:
    upper = job.params["upper"]
    worst = least_favorable_prior(upper)
    examples = uniform_examples(worst.prior, **job.params)
    write_priors([stored_minimax(worst, upper), *all_priors(examples)], job.output.priors)
    write_csv(all_points(examples), job.output.points)
    label = uniform_prior(job.params).label
    write_labels(dict.fromkeys(job.params["sizes"], label), job.output.labels)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
