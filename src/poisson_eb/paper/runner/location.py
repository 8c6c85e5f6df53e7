"""Where the workflow's files are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


def workflow_root() -> Path:
    """The folder with the Snakefile: inside an installed package, or else the checkout."""
    for folder in (_PACKAGE / "bundle", _PACKAGE.parents[1]):
        if (folder / "Snakefile").is_file():
            return folder
    raise FileNotFoundError(f"the installation in {_PACKAGE} lacks the workflow; install it again")
