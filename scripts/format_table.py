"""One of Tables 1-4 as LaTeX and Markdown."""

from poisson_eb.paper.figures.tables import write_table
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.registry import TABLES


def main(job: Job) -> None:
    write_table(TABLES[job.params["name"]], job.results, job.params["caption"], job.params["quick"])


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
