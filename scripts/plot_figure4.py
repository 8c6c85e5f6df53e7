"""Figure 4: predicted goals by position."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv, read_notes
from poisson_eb.report.estimates import positions_figure
from poisson_eb.report.style import save_figure


def main(job: Job) -> None:
    errors = read_csv(job.input.errors)
    players = dict(zip(errors["position"], errors["players"], strict=True))
    seasons = job.params["past"], job.params["future"]
    figure = positions_figure(read_csv(job.input.data), players, *seasons)
    notes = read_notes(job.input.notes, "past", "players")
    save_figure(figure, [job.output.pdf, job.output.png], job.params, notes)
