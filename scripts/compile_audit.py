"""audit.pdf."""

from pathlib import Path

from poisson_eb.paper.audit.document.contents import audit_document
from poisson_eb.paper.audit.document.typeset import typeset
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.runner.job import Job


def main(job: Job) -> None:
    run = Run.of_files(Path(job.output.pdf).parents[1], job.params["config"], job.input.results)
    document = audit_document(run, job.params["captions"], job.params["git"])
    typeset(document, run, Path(job.input.template), Path(job.output.pdf))
