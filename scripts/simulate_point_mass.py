"""The data of Table 2."""

import pandas as pd

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.point_mass import COMPARED, PointMass
from poisson_eb.studies.priors import write_priors
from poisson_eb.studies.summary import summarize


def main(job: Job) -> None:
    study = PointMass(**job.params)
    study.write(job.output.replications, threads=job.threads)
    write_priors(study.priors(), job.output.priors)

    summary = summarize(job.output.replications).set_index("statistic")
    table = pd.DataFrame({"method": COMPARED})
    for error in ("rmse", "mad"):
        rows = summary.loc[[f"{method}_{error}" for method in COMPARED]]
        table[[error, f"{error}_se"]] = rows[["mean", "se"]].to_numpy()
    write_csv(table.assign(replications=study.replications), job.output.table)
