"""Tally the players of both seasons, list the rest, and compare with the bundled tally."""

import logging

from poisson_eb.paper.hockey import reports
from poisson_eb.paper.hockey.pair import ABSENT, pair_seasons
from poisson_eb.paper.hockey.tally import differing_cells, load_tally, tally_seasons, write_tally
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.runner.location import BUNDLED_TALLY

logger = logging.getLogger("poisson_eb.pair_seasons")


def main(job: Job) -> None:
    seasons = past, future = job.params["past"], job.params["future"]
    skaters = reports.load_skaters(job.input.past), reports.load_skaters(job.input.future)
    pairing = pair_seasons(*skaters, years=future - past)
    tally = pairing.tally()
    if doubtful := sum(left.reason != ABSENT for left in pairing.left_out):
        logger.warning("%d skaters could not be paired by name: %s", doubtful, job.output.left_out)

    comparable = seasons == tally_seasons(job.root / BUNDLED_TALLY)
    bundled = load_tally(job.root / BUNDLED_TALLY) if comparable else tally
    if not comparable:
        verdict = "Not compared with the bundled tally, which is of other seasons."
    elif cells := differing_cells(tally, bundled):
        verdict = f"{len(cells)} cells differ from the bundled tally: see {job.output.differences}."
        logger.warning("%s", verdict)
    else:
        verdict = "No cell differs from the bundled tally."

    write_tally(tally, seasons, job.output.tally)
    reports.save_left_out(job.output.left_out, pairing.left_out)
    reports.save_differences(job.output.differences, tally, bundled)
    lines = [reports.describe_tally(tally, *seasons), *reports.describe_left_out(pairing), verdict]
    reports.save_summary(job.output.summary, lines)
    logger.info("%s", " ".join(lines))


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
