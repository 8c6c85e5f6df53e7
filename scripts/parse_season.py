"""Reduce a season's page, export or spreadsheet to one row a skater."""

import logging

from poisson_eb.paper.hockey.reports import save_skaters
from poisson_eb.paper.hockey.season import read_season
from poisson_eb.paper.runner.job import Job

logger = logging.getLogger("poisson_eb.parse_season")


def main(job: Job) -> None:
    season = read_season(job.input.season, job.params["seasons"][job.wildcards.which])
    for note in season.notes:
        logger.warning("%s: %s", job.input.season, note)
    logger.info("%d skaters, %d goals", len(season.skaters), sum(s.goals for s in season.skaters))
    save_skaters(job.output.skaters, season.skaters)
