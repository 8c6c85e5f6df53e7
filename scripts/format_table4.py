"""Table 4 as LaTeX and Markdown."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv, read_notes
from poisson_eb.report.markup import save_table
from poisson_eb.report.tables import positions_table


def main(job: Job) -> None:
    notes = read_notes(job.input.notes, "past", "future", "players")
    table = positions_table(read_csv(job.input.data), job.params["caption"], notes)
    save_table(table, job.output.tex, job.output.md, job.params["quick"])
