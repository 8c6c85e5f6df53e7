"""The figures that the rule names, as PDF and PNG. studies/registry.py says what draws each."""

from poisson_eb.paper.figures.draw import draw_figure
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.registry import FIGURES


def main(job: Job) -> None:
    settings = dict(job.params)
    for name in settings.pop("names"):
        draw_figure(FIGURES[name], job.results, settings)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
