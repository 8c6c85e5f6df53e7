"""audit.pdf."""

from pathlib import Path

from poisson_eb.paper.audit.document.pdf import audit_document, typeset
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.runner.location import AUDIT_TEMPLATE


def main(job: Job) -> None:
    results = Run.of_files(job.results, job.params["config"], job.input.results)
    document = audit_document(results, job.params["captions"], job.params["git"])
    typeset(document, results, job.root / AUDIT_TEMPLATE, Path(job.output.pdf))


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
