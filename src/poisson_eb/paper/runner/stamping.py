"""A job's side of the stamps: it reads no stale result, and stamps what it writes."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from poisson_eb.paper.runner.code import code_hash, library_digest
from poisson_eb.paper.runner.job import Job
from poisson_eb.paper.runner.stamps import Recipe, Stale, Stamps, digest_of
from poisson_eb.paper.verify.source import sha256

logger = logging.getLogger("poisson_eb")


@contextmanager
def stamping(script: Path, job: Job, order: Mapping[str, Any]) -> Iterator[None]:
    """Wrap the work of a job. `order` is what `Plan.order` says of it."""
    stamps = Stamps(Path(order["folder"]))
    recipe = order["recipe"] | {"settings": job.params}
    for name in order["outputs"]:
        stamps.path(name).unlink(missing_ok=True)
    inputs = _checked_inputs(stamps, order)
    yield
    if changed := next(_changes(script, recipe, order), None):
        logger.warning(
            "%s changed during the run, so %s has no stamp", changed, order["outputs"][0]
        )
        return
    _checked_inputs(stamps, order)
    for name in order["outputs"]:
        stamps.write(name, recipe, inputs)
    for name in order["parts"]:  # Snakemake deletes the parts themselves
        stamps.path(name).unlink(missing_ok=True)


def _checked_inputs(stamps: Stamps, order: Mapping[str, Any]) -> dict[str, str]:
    """The hash of each result that the job reads; in place of a part, of those that it read."""
    inputs: dict[str, str] = {}
    for name, expected in order["inputs"].items():
        try:
            stamp = stamps.read_matching(name)
            if digest_of(stamp["recipe"]) != expected:
                raise Stale("was made with other settings or code")
            stamps.require_inputs(stamp)
        except Stale as stale:
            raise Stale(f"{stamps.results / name} {stale}; run again to remake it") from None
        inputs |= stamp["inputs"] if name in order["parts"] else {name: stamp["sha256"]}
    return inputs


def _changes(script: Path, recipe: Recipe, order: Mapping[str, Any]) -> Iterator[str]:
    """What is no longer as it was when the job was planned."""
    for file, (_, digest) in zip(order["sources"], recipe["sources"], strict=True):
        if sha256(file) != digest:
            yield file
    # The first test is only a quick way round the second.
    if library_digest(script) != order["library"] and (
        code_hash(script, *order["modules"]) != recipe["code"]
    ):
        yield "the code"
