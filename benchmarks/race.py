"""Our NPMLE against the peers', on the same samples, with every gap measured by plain SciPy."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.measure import duration, print_table, seconds
from benchmarks.peers import Peer, peers
from benchmarks.workloads import Batches, Histogram, Workload, workloads
from poisson_eb import Prior
from poisson_eb.model.inputs import Floats
from poisson_eb.paper.verify.certificate import optimality_gap

#: A peer's setting counts as accurate if its median gap is this small: ten times our tolerance.
ACCURATE = 1e-8

#: About how long a peer runs on a workload. A slow one gets only the first samples.
SECONDS_A_PEER = 3.0


class Lead(NamedTuple):
    """A peer's time over ours."""

    ratio: float
    peer: Peer
    median_gap: str


def gaps(priors: Sequence[Prior], histograms: Sequence[Histogram]) -> Floats:
    """The independent check's gap for each fit."""
    pairs = zip(priors, histograms, strict=True)
    return np.array([optimality_gap(p.atoms, p.weights, *h, "npmle") for p, h in pairs])


def best_setting(peer: Peer, pilot: Sequence[Histogram]) -> tuple[str, float]:
    """The fastest accurate setting on the pilot, and its time a fit.

    If none is accurate, the fastest whose gap is within ten times the least.
    """
    trials = []
    for name, solver in peer.settings.items():
        with suppress(ValueError):
            priors, time = solver(pilot)
            trials.append((time / len(pilot), float(np.median(gaps(priors, pilot))), name))
    if not trials:
        solver(pilot)  # every setting failed: raise the last one's reason
    least = min(gap for _, gap, _ in trials)
    enough = ACCURATE if least <= ACCURATE else 10 * least
    time, _, name = min(trial for trial in trials if trial[1] <= enough)
    return name, time


def race(workload: Workload, field: Sequence[Peer], leads: list[Lead]) -> Iterator[list[object]]:
    """A row for us and one for each peer, whose ratio on the same samples also goes to `leads`."""
    histograms, total = workload.histograms, len(workload.samples)
    ours = seconds(partial(workload.fit, "npmle")) / total
    yield ["poisson-eb", "", total, duration(ours), 1, *_gaps(workload.priors("npmle"), histograms)]
    for peer in field:
        if peer.version is None:
            yield [peer.name, "skipped: not installed", *[""] * 5]
            continue
        try:
            setting, time = best_setting(peer, histograms[: min(max(total // 10, 1), 33)])
            size = int(np.clip(SECONDS_A_PEER / max(time, 1e-4), 1, total))
            priors, time = peer.settings[setting](histograms[:size])
        except ValueError as error:
            yield [peer.name, f"failed: {str(error).partition(':')[0]}", *[""] * 5]
            continue
        same = replace(workload, samples=workload.samples[:size])
        same.fit("npmle")  # builds its histograms
        ratio = time / seconds(partial(same.fit, "npmle"))
        measured = _gaps(priors, histograms[:size])
        leads.append(Lead(ratio, peer, measured[0]))
        name = f"{peer.name} {peer.version}"
        yield [name, setting, size, duration(time / size), f"{ratio:,.0f}", *measured]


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
            singly = Workload(f"{workload.name}, one call each", workload.samples)
            run(singly, [fastest[workload.name].peer])
    rows = ([name, peer.name, f"{ratio:,.0f}", gap] for name, (ratio, peer, gap) in fastest.items())
    print_table("**The fastest peer**", ["workload", "peer", "ratio", "its median gap"], rows)
