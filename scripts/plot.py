"""A figure. The rule's function gets the input tables in order, and the settings by name."""

from poisson_eb.paper.csv_files import read_csv, read_notes
from poisson_eb.paper.figures.style import save_figure
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    files, settings = dict(vars(job.input)), dict(job.params)
    style = {key: settings.pop(key) for key in ("quick", "dpi")}
    notes = read_notes(files.pop("notes"), *settings.pop("topics")) if "notes" in files else []
    figure = job.call(*map(read_csv, files.values()), **settings)
    save_figure(figure, [job.output.pdf, job.output.png], style, notes)
