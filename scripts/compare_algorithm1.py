"""Algorithm 1 as printed against the exact fit."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.algorithm1 import on_hockey, on_regret
from poisson_eb.paper.studies.regret import Regret


def main(job: Job) -> None:
    study = Regret(**job.params["regret"])
    write_csv(on_hockey(read_tally(job.input.tally), study.tol), job.output.hockey)
    write_csv(on_regret(study, **job.params["subsample"]), job.output.regret)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
