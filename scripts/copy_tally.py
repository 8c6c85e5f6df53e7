"""Take the bundled tally as the run's own."""

from poisson_eb.paper.hockey import reports
from poisson_eb.paper.hockey.tally import load_tally, tally_seasons, write_tally
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.runner.location import BUNDLED_TALLY


def main(job: Job) -> None:
    bundled = job.root / BUNDLED_TALLY
    tally, seasons = load_tally(bundled), tally_seasons(bundled)
    write_tally(tally, seasons, job.output.tally)
    reports.save_left_out(job.output.left_out, [])
    reports.save_differences(job.output.differences, tally, tally)
    note = "This is the bundled tally. It has no names, so those left out cannot be listed."
    reports.save_summary(job.output.summary, [reports.describe_tally(tally, *seasons), note])


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
