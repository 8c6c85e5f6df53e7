"""The figures of the evidence behind the audit's differences."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv
from poisson_eb.report.evidence import levels_figure, minimax_risk_figure
from poisson_eb.report.style import save_figure


def main(job: Job) -> None:
    levels = levels_figure(read_csv(job.input.audit), read_csv(job.input.levels))
    save_figure(levels, job.output.levels, job.params)
    save_figure(minimax_risk_figure(read_csv(job.input.risk)), job.output.risk, job.params)
