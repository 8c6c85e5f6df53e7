"""Fill the solver's compile cache."""

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.solver import warm_up


def main(job: Job) -> None:
    if warm_up() is None:
        raise RuntimeError("the solver cannot be compiled, and the plain one would take hours")
    with atomic_path(job.output.marker) as temporary:
        temporary.write_text("The solver is compiled. Its cache is kept outside this folder.\n")


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
