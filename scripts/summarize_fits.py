"""fits.csv: how many fits each study made, and the worst of their optimality gaps."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.tables import fit_counts


def main(job: Job) -> None:
    write_csv(fit_counts(job.input.priors, job.input.replications), job.output.summary)
