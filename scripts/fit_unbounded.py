"""The data of Figure 6."""

from poisson_eb.paper.csv_files import write_csv, write_labels
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.one_sample import (
    all_points,
    all_priors,
    unbounded_examples,
    unbounded_priors,
)
from poisson_eb.paper.studies.stored_priors import write_priors


def main(job: Job) -> None:
    examples = unbounded_examples(**job.params)
    write_priors(all_priors(examples), job.output.priors)
    write_csv(all_points(examples), job.output.points)
    priors = unbounded_priors(job.params)
    write_labels({name: prior.label for name, prior in priors.items()}, job.output.labels)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
