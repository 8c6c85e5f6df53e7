"""The figures of the supplements."""

from poisson_eb.paper.csv_files import read_csv
from poisson_eb.paper.figures.style import save_figure
from poisson_eb.paper.figures.supplements import joint_regret_figure, rates_figure
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    rates = rates_figure(read_csv(job.input.rates), read_csv(job.input.labels))
    save_figure(rates, job.output.rates, job.params)
    joint = joint_regret_figure(read_csv(job.input.joint_regret))
    save_figure(joint, job.output.joint_regret, job.params)
