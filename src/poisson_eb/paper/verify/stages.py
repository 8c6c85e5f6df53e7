"""All checks of a results folder, in the order in which each rests on those before."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from poisson_eb.paper.studies.registry import Role, Study, resolve
from poisson_eb.paper.verify.checks import Check, Verification, table_check
from poisson_eb.paper.verify.paper import certificate_checks
from poisson_eb.paper.verify.provenance import hash_checks, provenance_checks
from poisson_eb.paper.verify.redraw import figure_checks, table_checks
from poisson_eb.paper.verify.replay import replay_checks


def stages(given: Verification) -> dict[str, Iterator[Check]]:
    """Return the checks, grouped by what they establish."""
    stamped = ", and each was made with the manifest's settings" * (given.manifest["format"] > 1)
    sample = (
        f"up to {given.replays} replications of each simulation, chosen by --seed {given.seed},"
    )
    of_role = partial(_study_checks, given)
    return {
        "the hashes are the manifest's": hash_checks(given),
        f"no file is left out{stamped}": provenance_checks(given),
        "every stored prior is optimal, and the minimax bounds meet": certificate_checks(given),
        f"{sample} replay": replay_checks(given),
        "the data of Figures 1-7 and Tables 1-4 follow from the fits": of_role("paper"),
        "the results of the paper's own solvers replay": of_role("evidence"),
        "the audit's verdicts follow from the results": of_role("audit"),
        "the supplements follow from their replications": of_role("supplement"),
        "the LaTeX and Markdown tables show their CSV files": table_checks(given),
        "the figures show their CSV files, unless listed below": figure_checks(given),
    }


def _study_checks(given: Verification, role: Role) -> Iterator[Check]:
    def summary(study: Study, function: str) -> pd.DataFrame:
        return pd.DataFrame(resolve(function)(given.run.path(study.replications)))

    for study in given.studies():
        if study.role == role:
            for name, function in study.summaries.items():
                recompute = partial(summary, study, function)
                yield table_check(given.run, name, recompute, study.replications)
            if study.checks:
                yield from resolve(study.checks)(given)


@dataclass
class Findings:
    """What the checks have found so far."""

    failed: int = 0
    recomputed: set[str] = field(default_factory=set)
    #: For each file that a check could not recompute in full, the reason.
    not_recomputed: dict[str, str] = field(default_factory=dict)

    def run(self, checks: Iterable[Check]) -> list[str]:
        """Run some checks, and return a line for each that fails."""
        problems = []
        for check in checks:
            outcome = check.outcome()
            if outcome.problem:
                problems.append(outcome.problem)
            elif outcome.not_recomputed:
                self.not_recomputed[check.name] = outcome.not_recomputed
            elif check.recomputes:
                self.recomputed.add(check.name)
        self.failed += len(problems)
        return problems

    def by_hash_alone(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Return those of the files that rest on their hash, in whole or in part, by the reason."""
        by_reason = defaultdict(list)
        for name in names:
            if name in self.not_recomputed or name not in self.recomputed:
                by_reason[self.not_recomputed.get(name, "nothing recomputes them")].append(name)
        return by_reason
