"""Figure 6: the estimators under unbounded priors."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv
from poisson_eb.report.estimates import unbounded_figure
from poisson_eb.report.style import save_figure


def main(job: Job) -> None:
    figure = unbounded_figure(read_csv(job.input.data), job.params)
    save_figure(figure, [job.output.pdf, job.output.png], job.params)
