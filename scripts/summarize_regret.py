"""The data of Figure 7."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.summary import summarize


def main(job: Job) -> None:
    summary = summarize(job.input.replications)
    write_csv(summary.rename(columns={"statistic": "method", "mean": "regret"}), job.output.figure)
