"""The data of Figure 6."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.comparison import all_points, all_priors
from poisson_eb.studies.examples import unbounded_examples
from poisson_eb.studies.priors import write_priors


def main(job: Job) -> None:
    examples = unbounded_examples(**job.params)
    write_priors(all_priors(examples), job.output.priors)
    write_csv(all_points(examples), job.output.points)
