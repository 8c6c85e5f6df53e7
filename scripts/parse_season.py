"""Reduce a season's page, export or spreadsheet to one row a skater."""

import logging

from poisson_eb.paper.hockey.reports import save_skaters
from poisson_eb.paper.hockey.season import read_season
from poisson_eb.paper.runner.job import Job, run

logger = logging.getLogger("poisson_eb.parse_season")


def main(job: Job) -> None:
    file = job.input.own_files or job.input.page
    season = read_season(file, job.params["seasons"][job.wildcards.which])
    for note in season.notes:
        logger.warning("%s: %s", file, note)
    logger.info("%d skaters, %d goals", len(season.skaters), sum(s.goals for s in season.skaters))
    save_skaters(job.output.skaters, season.skaters)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
