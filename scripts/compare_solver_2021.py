"""The authors' solver of 2021 against the stored exact results."""

from poisson_eb.paper.csv_files import read_csv, write_csv
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.filtering import Filtering
from poisson_eb.paper.studies.point_mass import PointMass
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.solver_shifts import regret_shifts, table_shifts


def main(job: Job) -> None:
    sampling = {key: job.params[key] for key in ("seed", "tol")}
    subsample = job.params["solver_2021"]
    regret = Regret(**sampling, **job.params["regret"]), job.input.regret
    shifts = regret_shifts(*regret, subsample["sizes"], subsample["replications"])
    write_csv(shifts, job.output.regret)
    shifts = table_shifts(
        (read_tally(job.input.tally), read_csv(job.input.table1)),
        (PointMass(**sampling, **job.params["point_mass"]), job.input.point_mass),
        (Filtering(**sampling, **job.params["filtering"]), job.input.filtering),
        subsample["table_replications"],
    )
    write_csv(shifts, job.output.tables)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
