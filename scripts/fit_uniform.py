"""The data of Figure 2."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.solver.minimax import least_favorable_prior
from poisson_eb.studies.comparison import all_points, all_priors
from poisson_eb.studies.examples import uniform_examples
from poisson_eb.studies.priors import stored_minimax, write_priors


def main(job: Job) -> None:
    upper = job.params["upper"]
    worst = least_favorable_prior(upper)
    examples = uniform_examples(worst.prior, **job.params)
    write_priors([stored_minimax(worst, upper), *all_priors(examples)], job.output.priors)
    write_csv(all_points(examples), job.output.points)
