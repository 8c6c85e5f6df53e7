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
    """Recheck a run's hashes, certificates and tables, and replay some of its simulations.

    The exit status is 0 if all holds, and 1 if not, with a line for each file at fault.
    """
    from poisson_eb.paper.verify.manifest import read_manifest

    manifest = read_manifest(results)

    from poisson_eb.paper.verify.compare import skipped_code
    from poisson_eb.paper.verify.hashes import remarks
    from poisson_eb.paper.verify.stages import stages

    if manifest["config"].get("quick"):
        say("note: this is a quick run, not the paper's results")
    for remark in remarks(manifest):
        say(f"note: {remark}")
    for estimator in [] if run_user_code else skipped_code(manifest):
        say(f"note: {estimator} is not replayed; if you trust its code, add --run-user-code")
    seed = secrets.randbelow(10**6) if seed is None else seed
    failed = 0
    for statement, checks in stages(results, manifest, replays, seed, run_user_code).items():
        problems = [problem for check in checks if (problem := check.problem())]
        print(f"{'FAILED' if problems else 'ok':6} {statement}", flush=True)
        for problem in problems:
            say(f"  {problem}")
        failed += len(problems)
    if failed:
        print(f"Not verified: {failed} {'check' if failed == 1 else 'checks'} failed.")
        raise typer.Exit(1)
    old = " of version 0.1, which have no stamps to check" * (manifest["format"] == 1)
    print(f"Verified: {len(manifest['results'])} files{old}.")
