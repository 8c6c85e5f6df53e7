"""One of Tables 1-4 as LaTeX and Markdown."""

from pathlib import Path

from poisson_eb.paper.figures.tables import write_table
from poisson_eb.paper.runner.job import Job
from poisson_eb.paper.studies.registry import TABLES


def main(job: Job) -> None:
    data = Path(job.input.data)
    write_table(TABLES[data.stem], data.parents[1], **job.params)
