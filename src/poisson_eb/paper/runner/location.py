"""Where the workflow's files are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[2]

#: Files that the workflow ships, relative to the folder with the Snakefile. Rules count them as
#: code and not as inputs, whose absolute paths would show in the report and change in a copy.
AUDIT_TEMPLATE = "workflow/resources/audit.typ"
BUNDLED_TALLY = "workflow/resources/hockey_tally.csv"
PUBLISHED = "workflow/resources/published.csv"


def workflow_root() -> Path:
    """Return the folder with the Snakefile: inside an installed package, or else the checkout."""
    for folder in (_PACKAGE / "bundle", _PACKAGE.parents[1]):
        if (folder / "Snakefile").is_file():
            return folder
    raise FileNotFoundError(f"the installation in {_PACKAGE} lacks the workflow; install it again")
