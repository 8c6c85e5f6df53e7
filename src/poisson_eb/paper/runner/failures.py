"""Snakemake's errors, cut down to what a person needs: the rule, the cause and the log."""

import re
from contextlib import suppress
from pathlib import Path

#: Snakemake ends every failed run with these, which add nothing to the cause.
CLOSING_REMARKS = ("Exiting because a job", "WorkflowError:\nAt least one job did not complete")

_PLACE_IN_A_RULE_FILE = re.compile(r'\AWorkflowError(?: in file ".*", line \d+)?:\n')
_FRAME = re.compile(r'\n  File ".*", line \d+, in .*')
_COMMAND = re.compile(r"Command '.*' (returned non-zero exit status (\d+)|died with <.*?>)\.", re.S)
_LOGGED_ERROR = re.compile(r"^[\d-]+ [\d:,]+ ERROR (.*?)\s*(?=^[\d-]+ [\d:,]+ |\Z)", re.M | re.S)
_CLUSTER_ADVICE = "For further error details see"


def plain_error(text: str) -> str:
    """A refusal, such as of the config, without the line of the rule file that raised it."""
    if _PLACE_IN_A_RULE_FILE.match(text):
        return "Error: " + _FRAME.sub("", _PLACE_IN_A_RULE_FILE.sub("", text)).strip()
    return text.strip()


def cause_of_failure(logs: list[str], message: str | None, error: str | None) -> str:
    """What the job logged last, or else what the cluster (`message`) or Snakemake (`error`) saw."""
    with suppress(OSError, IndexError):
        return str(_LOGGED_ERROR.findall(Path(logs[0]).read_text("utf-8", "replace"))[-1])
    if message and (said := message.partition(_CLUSTER_ADVICE)[0].strip()):
        return said
    if ending := _COMMAND.search(error or ""):
        killed = ending[2] == "137" or "SIGKILL" in ending[1]
        return f"the job {ending[1]}" + (", perhaps for lack of memory" if killed else "")
    return plain_error(error) if error else "the job ended without giving one"
