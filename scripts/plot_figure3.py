"""Figure 3: predicted goals of all players."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv, read_notes
from poisson_eb.report.estimates import hockey_figure
from poisson_eb.report.style import save_figure


def main(job: Job) -> None:
    figure = hockey_figure(read_csv(job.input.data), job.params["past"], job.params["future"])
    notes = read_notes(job.input.notes, "past")
    save_figure(figure, [job.output.pdf, job.output.png], job.params, notes)
