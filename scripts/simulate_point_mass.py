"""The data of Table 2."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.point_mass import PointMass
from poisson_eb.paper.studies.stored_priors import write_priors
from poisson_eb.paper.studies.summary import point_mass_errors


def main(job: Job) -> None:
    study = PointMass(**job.params)
    study.write(job.output.replications, threads=job.threads)
    write_priors(study.priors(), job.output.priors)
    write_csv(point_mass_errors(job.output.replications), job.output.table)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
