"""Our NPMLE against the peers', on the same samples, with every gap measured by plain SciPy."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.measure import duration, print_table, seconds
from benchmarks.peers import Peer, Solver, peers
from benchmarks.workloads import Batches, Histogram, Workload, workloads
from poisson_eb import Prior
from poisson_eb.model.inputs import Floats
from poisson_eb.paper.verify.certificate import optimality_gap

#: A peer runs at its fastest setting for each of these median gaps. Our tolerance is 1e-9.
ROUGH, ACCURATE = 1e-6, 1e-8

#: A peer and we take this many turns, each of about this long. A slow peer gets fewer samples.
TURNS, SECONDS_A_TURN = 5, 0.5


class Trial(NamedTuple):
    """A setting on the pilot."""

    time: float  # of a fit
    median_gap: float
    setting: str


class Lead(NamedTuple):
    """A peer's time over ours."""

    ratio: float
    peer: Peer
    median_gap: str


def gaps(priors: Sequence[Prior], histograms: Sequence[Histogram]) -> Floats:
    """The independent check's gap for each fit."""
    pairs = zip(priors, histograms, strict=True)
    return np.array([optimality_gap(p.atoms, p.weights, *h, "npmle") for p, h in pairs])


def best_trials(peer: Peer, pilot: Sequence[Histogram]) -> list[Trial]:
    """The fastest rough setting on the pilot, and the fastest accurate one if that is another.

    Where none reaches such a gap, any within ten times the least will do.
    """
    trials = []
    for name, solver in peer.settings.items():
        with suppress(ValueError):
            priors, time = solver(pilot)
            trials.append(Trial(time / len(pilot), float(np.median(gaps(priors, pilot))), name))
    if not trials:
        solver(pilot)  # every setting failed: raise the last one's reason
    least = min(trial.median_gap for trial in trials)
    limits = (limit if least <= limit else 10 * least for limit in (ROUGH, ACCURATE))
    return sorted({min(t for t in trials if t.median_gap <= limit) for limit in limits})


def duel(workload: Workload, solver: Solver) -> tuple[list[Prior], float, float]:
    """The peer's priors, its time and that over ours. Taking turns cancels the machine's drift."""
    workload.fit("npmle")  # builds the histograms
    turns = []
    for _ in range(TURNS):
        priors, time = solver(workload.histograms)
        turns.append((time, time / seconds(partial(workload.fit, "npmle"), spend=0.2)))
    time, ratio = np.median(turns, axis=0)
    return priors, time, ratio


def race(workload: Workload, field: Sequence[Peer], leads: list[Lead]) -> Iterator[list[object]]:
    """A row for us and one for each setting of a peer, whose ratio also goes to `leads`."""
    histograms, total = workload.histograms, len(workload.samples)
    ours = seconds(partial(workload.fit, "npmle")) / total
    yield ["poisson-eb", "", total, duration(ours), 1, *_gaps(workload.priors("npmle"), histograms)]
    for peer in field:
        if peer.version is None:
            yield [peer.name, "skipped: not installed", *[""] * 5]
            continue
        try:
            for trial in best_trials(peer, histograms[: workload.pilot]):
                size = int(np.clip(SECONDS_A_TURN / trial.time, workload.pilot, total))
                same = replace(workload, samples=workload.samples[:size])
                priors, time, ratio = duel(same, peer.settings[trial.setting])
                measured = _gaps(priors, same.histograms)
                leads.append(Lead(ratio, peer, measured[0]))
                name = f"{peer.name} {peer.version}"
                yield [name, trial.setting, size, duration(time / size), f"{ratio:,.0f}", *measured]
        except ValueError as error:
            yield [peer.name, f"failed: {str(error).partition(':')[0]}", *[""] * 5]


def _gaps(priors: Sequence[Prior], histograms: Sequence[Histogram]) -> list[str]:
    found = np.maximum(gaps(priors, histograms), 0)
    return [f"{np.median(found):.0e}", f"{found.max():.0e}"]


def main(seed: int) -> None:
    """One table a workload, and one of the fastest peers."""
    header = ["solver", "setting", "fits", "time a fit", "ratio", "median gap", "worst gap"]
    fastest: dict[str, Lead] = {}

    def run(workload: Workload, field: Sequence[Peer]) -> None:
        leads: list[Lead] = []
        print_table(f"**{workload.name}**", header, race(workload, field, leads))
        fastest[workload.name] = min(leads, key=lambda lead: lead.ratio)

    field = peers()
    for workload in workloads(seed):
        run(workload, field)
        if isinstance(workload, Batches):
            singly = Workload(f"{workload.name}, one call each", workload.samples, workload.pilot)
            run(singly, [fastest[workload.name].peer])
    rows = ([name, peer.name, f"{ratio:,.0f}", gap] for name, (ratio, peer, gap) in fastest.items())
    print_table("**The fastest peer**", ["workload", "peer", "ratio", "its median gap"], rows)
