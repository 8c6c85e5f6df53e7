"""The figures of the evidence behind the audit's differences."""

from poisson_eb.paper.csv_files import read_csv
from poisson_eb.paper.figures.evidence import ascent_figure, levels_figure, minimax_risk_figure
from poisson_eb.paper.figures.style import save_figure
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    values = read_csv(job.input.audit)
    levels = levels_figure(values, read_csv(job.input.shifts), read_csv(job.input.levels))
    save_figure(levels, job.output.levels, job.params)
    save_figure(ascent_figure(read_csv(job.input.ascents), values), job.output.ascents, job.params)
    save_figure(minimax_risk_figure(read_csv(job.input.risk)), job.output.risk, job.params)
