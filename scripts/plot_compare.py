"""The figure of the compare study."""

from poisson_eb.paper.csv_files import read_with_names
from poisson_eb.paper.figures.compare import compare_figure
from poisson_eb.paper.figures.style import save_figure
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    figure = compare_figure(read_with_names(job.input.data))
    save_figure(figure, [job.output.pdf, job.output.png], job.params)
