"""Table 3 as LaTeX and Markdown."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv
from poisson_eb.report.markup import save_table
from poisson_eb.report.tables import filtering_table


def main(job: Job) -> None:
    table = filtering_table(read_csv(job.input.data), job.params["caption"])
    save_table(table, job.output.tex, job.output.md, job.params["quick"])
