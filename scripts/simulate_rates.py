"""The data of the supplement on the rates of Theorems 2 and 3."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.rates import Rates


def main(job: Job) -> None:
    study = Rates(**job.params)
    study.write(job.output.replications)
    write_csv(study.summary(job.output.replications), job.output.summary)
