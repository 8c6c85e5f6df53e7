"""What a script gets from its rule."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any


@dataclass(frozen=True)
class Job:
    """The rule's named files and wildcards as attributes, and its settings by key."""

    input: SimpleNamespace
    output: SimpleNamespace
    wildcards: SimpleNamespace
    params: dict[str, Any]
    threads: int
