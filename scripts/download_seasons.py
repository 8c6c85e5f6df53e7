"""Download the seasons' pages that are not yet kept, and copy them to the results."""

import logging
import shutil
from pathlib import Path

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.hockey.download import keep_season
from poisson_eb.paper.runner.job import Job, run

logger = logging.getLogger("poisson_eb.download_seasons")


def main(job: Job) -> None:
    for year, *copies in zip(
        job.params["years"], job.output.pages, job.output.records, strict=True
    ):
        kept = keep_season(job.params["base_url"], year, Path("downloads/hockey"))
        logger.info("season %d is kept as %s", year, kept.page)
        for original, copy in zip(kept, copies, strict=True):
            with atomic_path(copy) as temporary:
                shutil.copyfile(original, temporary)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
