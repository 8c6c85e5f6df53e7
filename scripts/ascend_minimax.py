"""The hockey errors of the paper's gradient ascent, from each start."""

from poisson_eb.paper.csv_files import write_csv
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.studies.minimax_ascent import MinimaxAscent


def main(job: Job) -> None:
    ascent = MinimaxAscent(seed=job.params["seed"], minimax_bound=job.params["minimax_bound"])
    starts = range(job.params["minimax_ascent"]["starts"])
    write_csv(ascent.table(read_tally(job.input.tally), starts), job.output.starts)


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
