"""Recompute the data of the paper's figures and tables, and certify the stored priors.

What follows from a stored prior is computed by the plain SciPy of certificate.py. What rests on a
single sample is drawn and fitted again. The registry names these functions as a study's `checks`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb import __version__
from poisson_eb.paper.audit.run import Run
from poisson_eb.paper.estimators import compared_in, estimates
from poisson_eb.paper.hockey.tally import read_tally
from poisson_eb.paper.samples import Samples
from poisson_eb.paper.studies.hockey import POSITIONS, Hockey
from poisson_eb.paper.studies.one_sample import (
    Panel,
    all_points,
    all_priors,
    unbounded_examples,
    unbounded_priors,
    uniform_examples,
    uniform_prior,
)
from poisson_eb.paper.studies.registry import NOTES, fit_records
from poisson_eb.paper.studies.stored_priors import StoredPrior
from poisson_eb.paper.studies.summary import fit_counts
from poisson_eb.paper.verify import certificate, format1
from poisson_eb.paper.verify.certificate import Array
from poisson_eb.paper.verify.checks import Check, Verification, require, table_check
from poisson_eb.paper.verify.replay import (
    ATOL,
    minimax_prior,
    seed_and_tol,
    simulation_of,
    usual_tolerance,
    widest_tolerance,
)

#: The most by which the two bounds on the minimax risk may differ, relatively.
_MINIMAX_WIDTH = 1e-7


def certificate_checks(given: Verification) -> Iterator[Check]:
    """Check that every stored prior is optimal."""
    for study in given.studies():
        if study.stores_priors:
            yield Check(study.priors, partial(_certify_all, given.run, study.name))


def minimax_checks(given: Verification) -> Iterator[Check]:
    """Check the data of Figure 1 against the least favourable prior."""
    run, source = given.run, "priors/minimax.jsonl"
    yield table_check(run, "figures/figure1.csv", partial(_atoms, run), source, rtol=0)
    yield table_check(run, "figures/figure1_risk.csv", partial(_risk_curve, run), source)


def hockey_checks(given: Verification) -> Iterator[Check]:
    """Check Tables 1 and 4 against the stored priors, and Figures 3 and 4 against new fits."""
    run, source = given.run, "priors/hockey.jsonl, priors/minimax.jsonl and hockey/tally.csv"
    table1 = ["method", "rmse", "mad", "players"]
    yield table_check(run, "tables/table1.csv", lambda: _errors(run, "all")[table1], source)
    yield table_check(run, "tables/table4.csv", lambda: _errors(run, *POSITIONS), source)

    def notes() -> pd.DataFrame:
        found = hockey_of(run).notes()
        return format1.hockey_notes(found) if given.manifest["format"] == 1 else found

    def fit() -> list[Panel]:
        return list(hockey_of(run).predictions().values())

    yield table_check(run, NOTES, notes, "hockey/tally.csv")
    panels = {"figure3": "position == 'all'", "figure4": "position != 'all'"}
    yield from _refit_checks(given, "hockey", fit, panels)


def uniform_checks(given: Verification) -> Iterator[Check]:
    """Check the data of Figure 2 against new fits."""
    run, settings = given.run, given.run.config["uniform"]

    def fit() -> list[Panel]:
        return uniform_examples(minimax_prior(run, "uniform"), **seed_and_tol(run), **settings)

    def labels() -> dict[int, str]:
        return dict.fromkeys(settings["sizes"], uniform_prior(settings).label)

    yield from _refit_checks(given, "uniform", fit, {"figure2": "y >= 0"})
    yield from label_checks(given, "figures/figure2_priors.csv", labels)


def unbounded_checks(given: Verification) -> Iterator[Check]:
    """Check the data of Figure 6 against new fits."""
    settings = given.run.config["unbounded"]

    def fit() -> list[Panel]:
        return unbounded_examples(**seed_and_tol(given.run), **settings)

    def labels() -> dict[str, str]:
        return {name: prior.label for name, prior in unbounded_priors(settings).items()}

    yield from _refit_checks(given, "unbounded", fit, {"figure6": "y >= 0"})
    yield from label_checks(given, "figures/figure6_priors.csv", labels)


def point_mass_checks(given: Verification) -> Iterator[Check]:
    """Check that the stored priors of Table 2 are for the samples that the seed gives."""
    run = given.run
    yield _sample_check(run, "point_mass", lambda: simulation_of(run, "point_mass").priors())


def regret_checks(given: Verification) -> Iterator[Check]:
    """Check the labels of the priors of Figure 7."""
    name = "figures/figure7_priors.csv"
    yield from label_checks(given, name, lambda: simulation_of(given.run, "regret").labels())


def fit_count_checks(given: Verification) -> Iterator[Check]:
    """Check fits.csv against the stored priors and replications."""

    def counts() -> pd.DataFrame:
        files = {kind: map(given.run.path, names) for kind, names in fit_records().items()}
        return fit_counts(**files)

    yield table_check(given.run, "fits.csv", counts, "the priors and replications")


def label_checks(
    given: Verification, name: str, labels: Callable[[], Mapping[Any, str]]
) -> Iterator[Check]:
    """Check the file that names the true prior of each panel. Version 0.1 wrote none."""

    def table() -> pd.DataFrame:
        return pd.DataFrame(list(labels().items()), columns=["panel", "label"])

    if given.has(name):
        yield table_check(given.run, name, table, "the config")


def hockey_of(run: Run) -> Hockey:
    settings, tally = run.config["hockey"], read_tally(run.path("hockey/tally.csv"))
    limits = settings["minimax_bound"], settings["min_players"], run.config["solver"]["tol"]
    return Hockey(tally, minimax_prior(run, "minimax"), *limits)


def _refit_checks(
    given: Verification, study: str, fit: Callable[[], list[Panel]], panels: Mapping[str, str]
) -> Iterator[Check]:
    """Check a single-sample study. `panels` has the query that selects each figure's points."""
    run, fitted = given.run, cache(fit)
    rtol = usual_tolerance(run) if given.version == __version__ else widest_tolerance(run)

    def points(query: str) -> pd.DataFrame:
        return all_points(fitted()).query(f"series != 'naive' and {query}")

    for figure, query in panels.items():
        name = f"figures/{figure}.csv"
        yield table_check(run, name, partial(points, query), "a new fit", rtol, ATOL)
    yield _sample_check(run, study, lambda: all_priors(fitted()))


def _sample_check(run: Run, study: str, fresh: Callable[[], Iterable[StoredPrior]]) -> Check:
    """Return the check that each stored prior is for the sample that the seed or tally gives."""

    def problem(stored: StoredPrior) -> list[Any]:
        return [stored[key] for key in ("label", "method", "upper", "counts", "frequencies")]

    def test() -> None:
        stored = [each for each in run.priors(study) if each["method"] != "minimax"]
        same = list(map(problem, stored)) == list(map(problem, fresh()))
        require(same, "its samples are not those of the seed and the tally")

    return Check(f"priors/{study}.jsonl", test)


def _certify_all(run: Run, study: str) -> None:
    settings = run.config
    bound = (
        settings["uniform"]["upper"] if study == "uniform" else settings["hockey"]["minimax_bound"]
    )
    priors = run.priors(study)
    require(priors, "holds no prior")
    for line, stored in enumerate(priors, start=1):
        atoms, weights = _arrays(stored)
        inside = atoms.min() >= 0 and atoms.max() <= (stored["upper"] or math.inf)
        require(inside and (np.diff(atoms) > 0).all(), f"line {line}: atoms out of range or order")
        is_distribution = weights.min() > 0 and abs(math.fsum(weights) - 1) < 1e-13
        require(is_distribution, f"line {line}: the weights are not positive with sum 1")
        if stored["method"] == "minimax":
            _certify_minimax(stored, bound, f"line {line}")
        else:
            _certify_fit(stored, settings["solver"]["tol"], f"line {line}")


def _certify_fit(stored: StoredPrior, tol: float, line: str) -> None:
    y, frequencies = np.array(stored["counts"]), np.array(stored["frequencies"])
    upper = stored["upper"] or math.inf
    gap = certificate.optimality_gap(*_arrays(stored), y, frequencies, stored["method"], upper)
    rounding = 1e-12 + 1e-15 * y.max() * math.log1p(y.max())  # SciPy's y log θ - log y! cancels
    found = f"{line}: the {stored['method']} prior has a gap of {gap:.3g}"
    require(gap <= tol + rounding, f"{found}, above the tolerance of {tol:g}")
    require(gap <= stored["gap"] + rounding, f"{found}, above the {stored['gap']:.3g} on record")


def _certify_minimax(stored: StoredPrior, bound: float, line: str) -> None:
    require(stored["upper"] == bound, f"{line}: the prior is not that for [0, {bound:g}]")
    low, high = certificate.minimax_bounds(*_arrays(stored), bound)
    found = f"{line}: the minimax risk is bounded by {low:.12g} and {high:.12g}"
    require(high - low <= _MINIMAX_WIDTH * low, f"{found}, so the prior is not least favourable")
    on_record = np.allclose([stored["bayes_risk"], stored["max_risk"]], [low, high], 1e-10, 0)
    require(on_record, f"{found}, which are not the bounds on record")


def _errors(run: Run, *positions: str) -> pd.DataFrame:
    tally = pd.read_csv(run.path("hockey/tally.csv"), comment="#")
    everyone = tally.loc[tally.index.repeat(tally["players"])]
    rows = []
    for position in positions:
        players = everyone if position == "all" else everyone[everyone["position"] == position]
        fitted = position == "all" or len(players) >= run.config["hockey"]["min_players"]
        predictions = _predictions(run, position, players["past"].to_numpy()) if fitted else {}
        for method in compared_in("hockey"):
            error = predictions[method] - players["future"].to_numpy() if fitted else np.nan
            rmse, mad = np.sqrt(np.mean(np.square(error))), np.mean(np.abs(error))
            rows.append((position, len(players), method, rmse, mad))
    return pd.DataFrame(rows, columns=["position", "players", "method", "rmse", "mad"])


def _predictions(run: Run, position: str, past: Array) -> dict[str, Array]:
    """Predict by the stored priors or a formula, and by its own rule for any other estimator."""
    seen = np.bincount(past, minlength=past.max() + 2)
    fits = [stored for stored in run.priors("hockey") if stored["label"]["position"] == position]
    means = {
        stored["method"]: certificate.posterior_mean(*_arrays(stored), past)
        for stored in [*run.priors("minimax"), *fits]
    }
    known = {"robbins": (past + 1) * seen[past + 1] / seen[past], "naive": past, **means}
    minimax = minimax_prior(run, "minimax")
    samples = Samples(past[None], run.config["solver"]["tol"], minimax=minimax)
    others = estimates([name for name in compared_in("hockey") if name not in known], samples)
    return known | {name: row for name, (row,) in others.items()}


def _atoms(run: Run) -> pd.DataFrame:
    atoms, weights = _arrays(run.priors("minimax")[0])
    return pd.DataFrame({"atom": atoms, "weight": weights})


def _risk_curve(run: Run) -> pd.DataFrame:
    atoms, weights = _arrays(run.priors("minimax")[0])
    theta = np.union1d(np.linspace(0, atoms[-1], 1001), atoms)
    return pd.DataFrame({"theta": theta, "risk": certificate.risk(atoms, weights, theta)})


def _arrays(stored: StoredPrior) -> tuple[Array, Array]:
    return np.array(stored["atoms"], float), np.array(stored["weights"], float)
