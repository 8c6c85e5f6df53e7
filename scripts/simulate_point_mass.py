"""The data of Table 2."""

from poisson_eb.pipeline.job import Job
from poisson_eb.pipeline.results import write_csv
from poisson_eb.studies.point_mass import PointMass
from poisson_eb.studies.priors import write_priors
from poisson_eb.studies.tables import point_mass_errors


def main(job: Job) -> None:
    study = PointMass(**job.params)
    study.write(job.output.replications, threads=job.threads)
    write_priors(study.priors(), job.output.priors)
    write_csv(point_mass_errors(job.output.replications), job.output.table)
