"""The data of Figure 1: the least favourable prior and the risk of its Bayes rule."""

import numpy as np
import pandas as pd

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.stored_priors import stored_minimax, write_priors
from poisson_eb.solver.minimax import least_favorable_prior


def main(job: Job) -> None:
    bound = job.params["bound"]
    worst = least_favorable_prior(bound)
    prior = worst.prior
    theta = np.union1d(np.linspace(0, bound, 1001), prior.atoms)
    write_priors([stored_minimax(worst, bound)], job.output.prior)
    write_csv(pd.DataFrame({"atom": prior.atoms, "weight": prior.weights}), job.output.atoms)
    write_csv(pd.DataFrame({"theta": theta, "risk": worst.risk(theta)}), job.output.risk)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
