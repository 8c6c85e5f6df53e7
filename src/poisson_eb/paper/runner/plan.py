"""Which jobs must run, judged by the stamps alone.

Snakemake goes by modification times and by its notes in .snakemake/, and neither survives a copy.
So each job gets an input function, which forces the job if its stamps are not those of its rule,
and turns Snakemake's own judgement off. Snakemake then reruns what follows, as it always does.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from snakemake.io import checkpoint_target, is_flagged
from snakemake.io.flags import access_patterns
from snakemake.logging import logger

from poisson_eb.paper.runner.code import code_hash, library_digest, library_hashes, package_versions
from poisson_eb.paper.runner.replaced import keep_if_irreplaceable
from poisson_eb.paper.runner.stamps import Recipe, Stale, Stamps, digest_of, require_recipe
from poisson_eb.paper.verify.source import sha256


@dataclass(frozen=True)
class Task:
    """What a rule tells `job()`."""

    script: Path
    calls: str | None
    reads: Iterable[str | Path]
    settings: Mapping[str, Any]

    @property
    def modules(self) -> list[str]:
        return [f"poisson_eb.paper.{self.calls.partition(':')[0]}"] if self.calls else []


@dataclass(frozen=True, eq=False)
class Step:
    """One job. Its inputs are `upstream`, with the steps that make them, or else `sources`."""

    rule: Any
    task: Task
    outputs: list[str]
    upstream: dict[str, "Step"]
    sources: list[str]
    #: A temporary share of a simulation, for which the joined file's stamp speaks.
    is_part: bool

    @property
    def parts(self) -> dict[str, "Step"]:
        return {file: step for file, step in self.upstream.items() if step.is_part}

    @property
    def results_read(self) -> dict[str, "Step"]:
        """`upstream`, with each part replaced by what it reads."""
        found = {file: step for file, step in self.upstream.items() if not step.is_part}
        for part in self.parts.values():
            found |= part.upstream
        return found


class Plan:
    """The steps of `workflow` that write to the folder `results`."""

    def __init__(self, workflow: Any, results: str) -> None:
        self.workflow, self.stamps = workflow, Stamps(Path(results))
        self.recipe = cache(self._recipe)
        self._steps: dict[str, Step | None] = {}
        self._asked: list[Step] = []
        self._joined: set[Step] = set()
        self._expanding = False

    def take_charge(self) -> None:
        """Let the stamps decide for every rule so far that has a task."""
        for rule in self.workflow.rules:
            if _task_of(rule) and not getattr(rule, "is_stamped", False):
                rule.is_stamped = True
                rule.set_input(partial(self._judge, rule))

    def order(self, output: str) -> dict[str, Any]:
        """What the job that writes `output` needs to check its inputs and stamp its outputs."""
        step, name_of = self._step(output), self.stamps.name_of
        assert step is not None
        return {
            "folder": str(self.stamps.results),
            "recipe": {key: value for key, value in self.recipe(step).items() if key != "settings"},
            "outputs": list(map(name_of, step.outputs)),
            "inputs": {name_of(f): digest_of(self.recipe(s)) for f, s in step.upstream.items()},
            "parts": list(map(name_of, step.parts)),
            "sources": step.sources,
            "modules": step.task.modules,
            "library": _library_at_start(step.task.script),
        }

    def still_stale(self) -> list[str]:
        """After a run: a line for each of its jobs whose results are not what was asked for."""
        if self.workflow.remote_execution_settings.immediate_submit:  # they are still to run
            return []
        wanted = {str(file) for job in self.workflow.dag.jobs for file in job.output}  # --until
        steps = [step for step in self._asked if step.outputs[0] in wanted and not step.is_part]
        return list(filter(None, map(self._fault, steps)))

    def _judge(self, rule: Any, wildcards: Any) -> list[str]:
        """An input function, which Snakemake calls for each job that the targets need."""
        if self._expanding:
            return []
        step = self._step(str(rule.output[0].apply_wildcards(dict(wildcards.items()))))
        assert step is not None
        if step not in self._asked and step not in self._joined:
            self._asked.append(step)
            self._force_if_stale(step)
            if self.workflow.execution_settings and not self.workflow.dryrun:
                self._prepare(step)
        return [_unjudged(step.task.script)]

    def _force_if_stale(self, step: Step) -> None:
        if not (fault := self._fault(step)):
            self._joined.update(step.parts.values())
            return
        self.workflow.dag.forcefiles.update(step.outputs)
        if any(Path(file).exists() for file in step.outputs):
            logger.info(f"Stale: {fault}")

    def _prepare(self, step: Step) -> None:
        """In a real run, before Snakemake deletes anything."""
        for path in filter(Path.exists, map(Path, step.outputs)):
            if path.stat().st_mtime > time.time():
                path.touch()  # Snakemake fails a job whose output is older than an input
        if not self.workflow.dag.forcefiles.isdisjoint(step.outputs):
            for file in step.outputs:
                if copy := keep_if_irreplaceable(self.stamps, self._name(file)):
                    logger.warning(f"{file} will be made again; it is kept as {copy}")

    def _fault(self, step: Step) -> str | None:
        for file in step.outputs:
            try:
                stamp = self.stamps.read_matching(self._name(file))
                require_recipe(stamp, self.recipe(step))
                self.stamps.require_inputs(stamp)
                if stamp["inputs"].keys() != set(map(self._name, step.results_read)):
                    raise Stale("was made from other results")
            except Stale as stale:
                return f"{file} {stale}"
        return None

    def _recipe(self, step: Step) -> Recipe:
        task = step.task
        recipe = {
            "script": task.script.stem,
            "calls": task.calls,
            "settings": task.settings,
            "code": code_hash(task.script, *task.modules),
            "packages": package_versions(task.script, *task.modules),
            "sources": [[Path(file).name, sha256(file)] for file in step.sources],
        }
        if step.parts:  # which all have one recipe
            recipe["parts"] = self.recipe(next(iter(step.parts.values())))
        return recipe

    def _step(self, file: str) -> Step | None:
        """The step that makes a file, if any does."""
        if file not in self._steps:
            self._steps[file] = None
            rules = self.workflow.rules if self.stamps.name_of(file) else []
            if rule := next((r for r in rules if _task_of(r) and r.is_producer(file)), None):
                step = self._expand(rule, rule.get_wildcards(file))
                self._steps |= dict.fromkeys(step.outputs, step)
        return self._steps[file]

    def _expand(self, rule: Any, wildcards: dict[str, str]) -> Step:
        self._expanding = True
        try:
            inputs = list(map(str, rule.expand_input(wildcards)[0]))
        finally:
            self._expanding = False
        task = _task_of(rule)
        assert task is not None
        upstream = {file: step for file in inputs if (step := self._step(file))}
        sources = [file for file in inputs if file not in upstream] + list(map(str, task.reads))
        outputs = [str(output.apply_wildcards(wildcards)) for output in rule.output]
        is_part = "part" in wildcards and is_flagged(rule.output[0], "temp")
        return Step(rule, task, outputs, upstream, sources, is_part)

    def _name(self, file: str) -> str:
        return Path(file).relative_to(self.stamps.results).as_posix()


_hashes_at_start: Callable[[], bytes] = cache(library_hashes)


@cache
def _library_at_start(script: Path) -> str:
    return library_digest(script, _hashes_at_start())


def _task_of(rule: Any) -> Task | None:
    return getattr(rule.params.get("command"), "task", None)


def _unjudged(script: Path) -> str:
    """An input for whose job Snakemake compares neither times nor notes, as for a checkpoint's.

    `ancient` would hide the times too, but then a rerun would not pass on to the jobs that follow.
    The access pattern makes Snakemake print the path, and not "<TBD>".
    """
    return checkpoint_target(access_patterns.AccessPatternFactory.sequential(str(script)))
