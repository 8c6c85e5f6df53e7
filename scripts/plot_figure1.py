"""Figure 1: the least favourable prior."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv
from poisson_eb.report.curves import least_favorable_figure
from poisson_eb.report.style import save_figure


def main(job: Job) -> None:
    figure = least_favorable_figure(read_csv(job.input.data), read_csv(job.input.risk))
    save_figure(figure, [job.output.pdf, job.output.png], job.params)
