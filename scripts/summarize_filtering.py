"""The data of Table 3 and Figure 5."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.summary import summarize


def main(job: Job) -> None:
    names = {"statistic": "method", "mean": "rmse", "se": "rmse_se"}
    summary = summarize(job.input.replications).rename(columns=names)
    table = summary[["covariates", "method", "rmse", "rmse_se", "rows", "replications"]]
    write_csv(table, job.output.table)
    write_csv(table, job.output.figure)
