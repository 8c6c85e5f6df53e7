"""`poisson-eb reproduce`: run the workflow that the package carries."""

import os
import re
import sys
from collections import deque
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperCommand

PROFILES = {
    "slurm": "snakemake_executor_plugin_slurm",
    "cluster-generic": "snakemake_executor_plugin_cluster_generic",
}

# Stands where an option was taken out, so that a target after it cannot join a list before it.
_SEPARATOR = "--rerun-incomplete"
_SETS_CORES = re.compile(r"--(cores|jobs|profile|executor)\b|-[a-zA-Z]?[cj](\d+|all)?$")


class Verbatim(TyperCommand):
    """A command that gets its arguments as they were typed, in `context.args`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        super().parse_args(ctx, [word for word in args if word in ctx.help_option_names])
        ctx.args = args
        return args


def reproduce(context: typer.Context) -> None:
    """Regenerate the paper's figures and tables, and the audit.

    After an interruption, the same command finishes the run.

    \b
      --directory DIR    Work there and write DIR/results. Default: here.
      --cores N          Default: all.
      --quick            Few replications, written to DIR/results-quick.
      --configfile FILE  The settings to change.
      --profile NAME     slurm, cluster-generic, or the path of your own.
      -n                 Show what would run.
      --verbose          Snakemake's own output, in place of the progress bar.

    Targets and all other arguments go to Snakemake.
    """
    if os.name != "posix":
        raise ValueError("the workflow needs Linux or macOS; on Windows, use WSL")
    from poisson_eb.paper.runner.location import workflow_root

    arguments = snakemake_arguments(context.args, workflow_root())
    # Become Snakemake, so that signals and the exit status are its own.
    os.execv(sys.executable, [sys.executable, "-Pm", "snakemake", *arguments])


def snakemake_arguments(given: Sequence[str], root: Path) -> list[str]:
    """Snakemake's command line for the arguments of `reproduce`.

    Snakemake heeds only the last `--configfile`, so all are gathered into one. The quick settings
    come last, which keeps a quick run out of the full run's folder.
    """
    waiting = deque(part for word in given for part in _split_at_equals(word))
    passed, configs = [], []
    while waiting and waiting[0] != "--":
        word = waiting.popleft()
        if word in ("--configfile", "--configfiles"):
            configs += _take_config_files(waiting)
            passed.append(_SEPARATOR)
        elif word == "--profile" and waiting:
            passed += [word, _find_profile(waiting.popleft(), root)]
        else:
            passed.append(_SEPARATOR if word == "--quick" else word)
    if "--quick" in given:
        configs.append(str(root / "workflow/config/quick.yaml"))
    first = ["--configfile", *configs] if configs else []
    if not any(map(_SETS_CORES.match, passed)) and "SNAKEMAKE_PROFILE" not in os.environ:
        first += ["--cores", "all"]
    if "--debug" not in passed:  # the debugger needs the terminal; a later --logger replaces ours
        first += ["--logger", "poisson-eb"]
    return [*first, "--snakefile", str(root / "Snakefile"), *passed, *waiting]


def _split_at_equals(word: str) -> list[str]:
    ours = word.startswith(("--configfile=", "--configfiles=", "--profile="))
    return word.split("=", 1) if ours else [word]


def _take_config_files(waiting: deque[str]) -> list[str]:
    """The next word, and any YAML or JSON files after it; other words are targets."""
    if not waiting or waiting[0].startswith("-"):
        raise ValueError("--configfile needs the name of a file")
    files = [waiting.popleft()]
    while waiting and re.fullmatch(r"[^-].*\.(ya?ml|json)", waiting[0]):
        files.append(waiting.popleft())
    for file in files:
        _check_config_file(file)
    return files


def _check_config_file(file: str) -> None:
    import yaml

    if not Path(file).is_file():
        raise ValueError(f"--configfile {file}: no such file")
    try:
        settings = yaml.safe_load(Path(file).read_bytes())
    except yaml.YAMLError as error:
        if file.endswith(".json"):  # which may hold tabs, unlike YAML
            return
        raise ValueError(f"--configfile {file}: not valid YAML: {error}") from None
    if not isinstance(settings, dict):
        raise ValueError(f"--configfile {file}: holds no settings, such as `seed: 1`")


def _find_profile(given: str, root: Path) -> str:
    """The folder of a shipped profile that is named, or else the argument as it is."""
    name = given.removeprefix("workflow/profiles/").rstrip("/")
    if name not in PROFILES:
        return given
    if find_spec(PROFILES[name]) is None:
        plugin = PROFILES[name].replace("_", "-")
        raise ValueError(f"--profile {name} needs the `cluster` extra, or: pip install {plugin}")
    return (
        given if "/" in given and Path(given).exists() else str(root / "workflow/profiles" / name)
    )
