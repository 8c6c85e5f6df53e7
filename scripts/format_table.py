"""One of Tables 1-4 as LaTeX and Markdown."""

from pathlib import Path

from poisson_eb.paper.csv_files import read_csv
from poisson_eb.paper.figures.markup import save_table
from poisson_eb.paper.figures.tables import paper_table
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    item, notes = Path(job.input.data).stem, getattr(job.input, "notes", "")
    table = paper_table(item, read_csv(job.input.data), job.params["caption"], notes)
    save_table(table, job.output.tex, job.output.md, job.params["quick"])
