"""manifest.json."""

import json

from poisson_eb.io.atomic import atomic_path
from poisson_eb.paper.runner.job import Job, run
from poisson_eb.paper.verify.manifest import make_manifest
from poisson_eb.paper.verify.provenance import stamp_faults


def main(job: Job) -> None:
    files = {"seasons": job.input.own_files, "results": job.input.results}
    manifest = make_manifest(root=job.root, **files, **job.params)
    if fault := next(stamp_faults(job.results, manifest), None):
        raise ValueError(f"{fault}; run again to remake it")
    with atomic_path(job.output.manifest) as temporary:
        temporary.write_bytes(json.dumps(manifest, indent=2).encode() + b"\n")


if __name__ == "__main__":
    run(main, snakemake)  # type: ignore[name-defined]
