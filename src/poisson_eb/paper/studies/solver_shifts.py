"""How far the solver of 2021 moves results from the exact fits, on the first samples of a study.

The exact values are read from the stored results, so no exact fit is repeated.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats, Integers
from poisson_eb.paper.studies.errors import prediction_errors
from poisson_eb.paper.studies.filtering import Filtering, least_squares_rmse
from poisson_eb.paper.studies.point_mass import PointMass
from poisson_eb.paper.studies.records import FilePath, read_records
from poisson_eb.paper.studies.regret import Regret
from poisson_eb.paper.studies.simulation import Draws, Simulation
from poisson_eb.paper.studies.solver_2021 import SIGNS, Histograms
from poisson_eb.paper.studies.streams import Cell

_TABLE_COLUMNS = ["item", "measure", "covariates", "method"]
_TABLE_COLUMNS += ["samples", "refused", "shift", "shift_se"]

Row = dict[str, Any]


def regret_shifts(study: Regret, exact: FilePath, sizes: int, replications: int) -> pd.DataFrame:
    """Return the paired `shift` of Figure 7's regrets, and the solver's true gaps.

    The columns that start with `corrected_` are those with σ = +1.

    `sign_effect` is the regret with the sign of 2021 less that with the corrected one.
    """
    rows = []
    stored = _first_records(exact, replications)
    for cell in study.some_cells(sizes):
        samples = pd.concat(
            _regrets(study, cell, draws["counts"]) for draws in _draws(study, cell, replications)
        )
        for method in SIGNS:
            own = samples[samples["method"] == method]
            ours = _at(stored, cell)[method].to_numpy()
            rows.append(
                {
                    **cell,
                    "method": method,
                    **_shift(own["regret"].to_numpy() - ours),
                    **_mean("corrected_shift", own["corrected"] - ours),
                    **_mean("sign_effect", own["regret"] - own["corrected"]),
                    "median_gap": own["gap"].dropna().median(),
                    "worst_gap": own["gap"].max(),
                    "corrected_median_gap": own["corrected_gap"].dropna().median(),
                }
            )
    return pd.DataFrame(rows)


def table_shifts(
    hockey: tuple[pd.DataFrame, pd.DataFrame],
    point_mass: tuple[PointMass, FilePath],
    filtering: tuple[Filtering, FilePath],
    replications: int,
) -> pd.DataFrame:
    """Return the paired shifts of Tables 1-3.

    Each argument has the tally or the study, and its exact results.
    """
    rows = [
        *_table1(*hockey),
        *_table2(*point_mass, replications),
        *_table3(*filtering, replications),
    ]
    return pd.DataFrame(rows, columns=_TABLE_COLUMNS).astype({"covariates": "Int64"})


def _regrets(study: Regret, cell: Cell, counts: Integers) -> pd.DataFrame:
    histograms, parts = Histograms.of(counts), []
    bayes = study.prior(cell).posterior_mean(histograms.counts)
    for method, sign in SIGNS.items():
        theirs = histograms.fit(method, gaps=True)
        corrected = theirs if sign > 0 else histograms.fit(method, corrected=True, gaps=True)
        columns = {"regret": theirs.regrets(bayes), "corrected": corrected.regrets(bayes)}
        columns |= {"gap": theirs.gaps, "corrected_gap": corrected.gaps}
        parts.append(pd.DataFrame(columns).assign(method=method))
    return pd.concat(parts)


def _table1(tally: pd.DataFrame, exact: pd.DataFrame) -> Iterator[Row]:
    past, future = tally.loc[tally.index.repeat(tally["players"]), ["past", "future"]].to_numpy().T
    for method, found in _estimates(past[None]).items():
        for measure, errors in prediction_errors(found, future).items():
            shift = _shift(errors - exact.set_index("method")[measure][method])
            yield {"item": "table1", "measure": measure, "method": method, **shift}


def _table2(study: PointMass, exact: FilePath, replications: int) -> Iterator[Row]:
    stored, (cell,) = _first_records(exact, replications), study.cells()
    blocks = [_estimates(draws["counts"]) for draws in _draws(study, cell, replications)]
    for method in SIGNS:
        found = np.concatenate([block[method] for block in blocks])
        for measure, errors in prediction_errors(found, study.theta).items():
            shift = _shift(errors - stored[f"{method}_{measure}"].to_numpy())
            yield {"item": "table2", "measure": measure, "method": method, **shift}


def _table3(study: Filtering, exact: FilePath, replications: int) -> Iterator[Row]:
    stored = _first_records(exact, replications)
    for cell in study.cells():
        blocks = [_regression_errors(draws) for draws in _draws(study, cell, replications)]
        for method in SIGNS:
            errors = np.concatenate([block[method] for block in blocks])
            shift = _shift(errors - _at(stored, cell)[method].to_numpy())
            yield {"item": "table3", "measure": "rmse", **cell, "method": method, **shift}


def _regression_errors(draws: Draws) -> dict[str, Floats]:
    counts, errors = draws["counts"], {}
    for method, found in _estimates(counts.reshape(-1, counts.shape[-1])).items():
        columns = found.reshape(counts.shape)
        rmse = least_squares_rmse(np.nan_to_num(columns), draws["response"])
        errors[method] = np.where(np.isnan(columns).any(axis=(1, 2)), np.nan, rmse)
    return errors


def _estimates(counts: Integers) -> dict[str, Floats]:
    histograms = Histograms.of(counts)
    return {method: histograms.fit(method).estimates(counts) for method in SIGNS}


def _draws(study: Simulation, cell: Cell, replications: int) -> Iterator[Draws]:
    total = min(replications, study.replications)
    for start in range(0, total, study.block):
        yield study.sample(cell, range(start, min(start + study.block, total)))[0]


def _first_records(path: FilePath, replications: int) -> pd.DataFrame:
    chunks = [chunk[chunk["replication"] < replications] for chunk in read_records(path)]
    return pd.DataFrame(np.concatenate(chunks))


def _at(records: pd.DataFrame, cell: Cell) -> pd.DataFrame:
    return records[np.all([records[key] == value for key, value in cell.items()], axis=0)]


def _shift(differences: Floats) -> Row:
    counts = {"samples": len(differences), "refused": int(np.isnan(differences).sum())}
    return counts | _mean("shift", pd.Series(differences))


def _mean(name: str, values: pd.Series) -> Row:
    return {name: values.mean(), f"{name}_se": values.sem()}
