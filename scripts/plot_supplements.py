"""The figures of the supplements."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import read_csv
from poisson_eb.report.style import save_figure
from poisson_eb.report.supplements import joint_regret_figure, rates_figure


def main(job: Job) -> None:
    rates = rates_figure(read_csv(job.input.rates), job.params["upper"], job.params["scale"])
    save_figure(rates, job.output.rates, job.params)
    joint = joint_regret_figure(read_csv(job.input.joint_regret))
    save_figure(joint, job.output.joint_regret, job.params)
