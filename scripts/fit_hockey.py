"""The data of Figures 3 and 4 and Tables 1 and 4."""

import logging

from poisson_eb.model.prior import Prior
from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.hockey import Hockey
from poisson_eb.paper.studies.one_sample import all_points, all_priors
from poisson_eb.paper.studies.stored_priors import read_priors, write_priors

logger = logging.getLogger("poisson_eb")


def main(job: Job) -> None:
    (minimax,) = read_priors(job.input.minimax)
    prior = Prior(minimax["atoms"], minimax["weights"])
    study = Hockey(read_tally(job.input.tally), prior, minimax["upper"], **job.params)

    notes = study.notes()
    for topic, note in notes.itertuples(index=False):
        logger.log(logging.INFO if topic == "future" else logging.WARNING, note)
    write_csv(notes, job.output.notes)

    predictions = study.predictions()
    write_priors(all_priors(list(predictions.values())), job.output.priors)

    errors = study.errors(predictions)
    everyone = errors["position"] == "all"
    write_csv(errors.loc[everyone, ["method", "rmse", "mad", "players"]], job.output.table1)
    write_csv(errors[~everyone], job.output.table4)

    points = all_points(list(predictions.values())).query("series != 'naive'")
    write_csv(points[points["position"] == "all"], job.output.figure3)
    write_csv(points[points["position"] != "all"], job.output.figure4)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
