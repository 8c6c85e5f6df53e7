"""Figure 2: the estimators under a uniform prior."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv
from poisson_eb.report.estimates import uniform_figure
from poisson_eb.report.style import save_figure


def main(job: Job) -> None:
    figure = uniform_figure(read_csv(job.input.data))
    save_figure(figure, [job.output.pdf, job.output.png], job.params)
