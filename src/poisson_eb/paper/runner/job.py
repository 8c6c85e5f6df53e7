"""What a script gets from its rule."""

from dataclasses import dataclass
from pkgutil import resolve_name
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
    #: For a script that serves several rules: "module:name" of what this rule has it call.
    calls: str | None = None

    def call(self, *arguments: Any, **keywords: Any) -> Any:
        return resolve_name(f"poisson_eb.paper.{self.calls}")(*arguments, **keywords)
