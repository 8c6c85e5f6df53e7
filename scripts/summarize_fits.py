"""fits.csv: how many fits each study made, and the worst of their optimality gaps."""

from pathlib import Path

import pandas as pd

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.priors import read_priors
from poisson_eb.studies.records import read_records


def main(job: Job) -> None:
    rows = []
    for path in job.input.priors:
        gaps = [prior["gap"] for prior in read_priors(path) if prior["method"] != "minimax"]
        rows.append((Path(path).stem, len(gaps), max(gaps)))
    for path in job.input.replications:
        fits, worst = 0, 0.0
        for records in read_records(path):
            fits, worst = fits + int(records["fits"].sum()), max(worst, records["gap"].max())
        rows.append((Path(path).parent.name, fits, worst))
    rows.append(("all", sum(row[1] for row in rows), max(row[2] for row in rows)))
    write_csv(pd.DataFrame(rows, columns=["study", "fits", "worst_gap"]), job.output.summary)
