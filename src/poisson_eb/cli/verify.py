"""`poisson-eb verify`: check a results folder."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from poisson_eb.cli.terminal import say


def verify(
    results: Annotated[Path, typer.Argument(help="The results folder of a run.")] = Path("results"),
    replays: Annotated[
        int, typer.Option(min=1, help="How many replications of each simulation to replay.")
    ] = 50,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Chooses them; by default, anew each time.")
    ] = None,
    run_user_code: Annotated[
        bool,
        typer.Option(
            "--run-user-code",
            help="Also replay users' estimators, by running the files that the results name.",
        ),
    ] = False,
) -> None:
    """Recheck a run: its hashes, certificates, tables and figures, and some of its replications.

    The exit status is 0 if all holds, and 1 if not, with a line for each file at fault.
    """
    from poisson_eb.paper.verify.manifest import read_manifest

    manifest = read_manifest(results)

    from poisson_eb.paper.verify.checks import Verification
    from poisson_eb.paper.verify.provenance import remarks
    from poisson_eb.paper.verify.stages import Findings, stages

    if manifest["config"].get("quick"):
        say("note: this is a quick run, not the paper's results")
    for remark in remarks(manifest):
        say(f"note: {remark}")
    seed = secrets.randbelow(10**6) if seed is None else seed
    given, findings = Verification(results, manifest, replays, seed, run_user_code), Findings()
    for statement, checks in stages(given).items():
        problems = findings.run(checks)
        print(f"{'FAILED' if problems else 'ok':6} {statement}", flush=True)
        for problem in problems:
            say(f"  {problem}")
    if failed := findings.failed:
        print(f"Not verified: {failed} {'check' if failed == 1 else 'checks'} failed.")
        raise typer.Exit(1)

    by_reason = findings.by_hash_alone(manifest["results"])
    for reason, names in by_reason.items():
        print(f"Checked by hash alone, because {reason}:", *names, sep="\n  ")
    total, hashed = len(manifest["results"]), sum(map(len, by_reason.values()))
    old = " of version 0.1, which have no stamps to check" * (manifest["format"] == 1)
    print(f"Verified: {total} files{old}; {total - hashed} recomputed, {hashed} by hash alone.")
