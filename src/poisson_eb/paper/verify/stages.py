"""All checks of a results folder, in the order in which each rests on those before."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.verify.as_published import as_published_checks
from poisson_eb.paper.verify.checks import Check
from poisson_eb.paper.verify.compare import compare_checks, has_compare, skipped_code
from poisson_eb.paper.verify.derived import audit_checks, rendering_checks, summary_checks
from poisson_eb.paper.verify.hashes import hash_checks
from poisson_eb.paper.verify.manifest import Manifest
from poisson_eb.paper.verify.provenance import provenance_checks
from poisson_eb.paper.verify.replay import refit_checks, replay_checks
from poisson_eb.paper.verify.stored_priors import certificate_checks, hockey_checks


def stages(
    folder: Path, manifest: Manifest, replays: int, seed: int, run_user_code: bool = False
) -> dict[str, Iterator[Check]]:
    """The checks by what they establish. `seed` chooses the replications to replay."""
    run = Run(folder, manifest["config"], manifest["results"])
    sample = f"up to {replays} replications of each simulation, chosen by --seed {seed}, replay"
    version = manifest["format"]
    stamped = "" if version == 1 else ", and each was made with the manifest's settings"
    checks = {
        "the hashes are the manifest's": hash_checks(folder, manifest),
        f"no file is left out{stamped}": provenance_checks(folder, manifest),
        "every stored prior is optimal, and the minimax bounds meet": certificate_checks(run),
        "Tables 1 and 4 and Figure 1 follow from the priors": hockey_checks(run),
        "Tables 2 and 3 and Figures 5 and 7 follow from the replications": summary_checks(run),
        "the LaTeX and Markdown tables show their CSV files": rendering_checks(run, manifest),
        "the audit's verdicts follow from the results": audit_checks(run, version),
        "Figures 2, 3, 4 and 6 follow from the seed and the tally": refit_checks(run, manifest),
        sample: replay_checks(run, replays, np.random.default_rng(seed)),
    }
    if version > 1:
        checks["Figure 7 as published follows, and the authors' procedures replay"] = (
            as_published_checks(run, replays, np.random.default_rng(seed))
        )
    if has_compare(manifest):
        skips = not run_user_code and any(skipped_code(manifest))
        which = "built-in estimators" if skips else "estimators"
        checks[f"compare.csv follows from its replications, and its {which} replay"] = (
            compare_checks(run, manifest, replays, np.random.default_rng(seed), run_user_code)
        )
    return checks
