"""manifest.json."""

import json
from pathlib import Path

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.job import Job
from poisson_eb.paper.verify.manifest import make_manifest


def main(job: Job) -> None:
    root = Path(__file__).parents[1]
    files = {"seasons": job.input.seasons, "results": job.input.results}
    manifest = make_manifest(root=root, **files, **job.params)
    with atomic_path(job.output.manifest) as temporary:
        temporary.write_bytes(json.dumps(manifest, indent=2).encode() + b"\n")
