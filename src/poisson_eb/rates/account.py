"""Account for a table's rows: how many were read, fitted and left out, and which are largest."""

from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from poisson_eb.io.counts.reader import Chunk
from poisson_eb.io.table import quoted
from poisson_eb.model.inputs import Flags
from poisson_eb.rates.dataset import Dataset
from poisson_eb.rates.sample import Group

_EMPTY = "with an empty cell"
_NO_FIT = "in groups without a fit"


def account(dataset: Dataset, fitted_groups: Collection[Group]) -> Iterator[str]:
    """Yield the two lines that show what was fitted. A total among units stands out in them."""
    left_out = Counter(dataset.source.left_out())
    largest: list[tuple[float, int]] = []  # minus the count, and the number of the row
    fitted, events = 0, 0.0
    for chunk in dataset.chunks():
        reasons = _reasons(dataset, chunk, fitted_groups)
        is_fitted = ~chunk.excused & ~np.any(list(reasons.values()), axis=0)
        if dataset.units is None:
            fitted += int(is_fitted.sum())
            left_out.update({reason: int(rows.sum()) for reason, rows in reasons.items()})
        else:
            fitted = _count_rows_of_units(dataset, is_fitted, reasons[_NO_FIT], left_out)
        counts = chunk.counts * (1.0 if chunk.frequencies is None else chunk.frequencies)
        counts, numbers = counts[is_fitted], chunk.numbers[is_fitted]
        events += counts.sum()
        top = np.argsort(-counts, kind="stable")[:3]
        largest += zip((-counts[top]).tolist(), numbers[top].tolist(), strict=True)
        largest = sorted(largest)[:3]

    total = left_out.total()
    why = ", ".join(f"{rows:,} {reason}" for reason, rows in left_out.items() if rows)
    tally = f"rows: {fitted + total:,} read, {fitted:,} fitted, {total:,} left out"
    yield f"{tally} ({why})" if why else tally
    if events > 0:
        names = _names(dataset, [number for _, number in largest])
        shares = [_percent(-count / events) for count, _ in largest]
        pairs = ", ".join(f"{name} {share}" for name, share in zip(names, shares, strict=True))
        yield f"largest, with their share of all counts: {pairs}"


def _reasons(dataset: Dataset, chunk: Chunk, fitted_groups: Collection[Group]) -> dict[str, Flags]:
    """Return the rows that the reader passed on but that are not fitted, each under one reason."""
    codes: dict[Group, int] = {}
    columns, is_complete = dataset.observations(chunk, codes)
    is_unseen = is_complete & (chunk.frequencies is not None and chunk.frequencies == 0)
    has_fit = np.isin(columns[0], [code for name, code in codes.items() if name in fitted_groups])
    skips_covariates = dataset.settings.has_covariates and dataset.settings.skip_invalid
    return {
        _EMPTY + " or a bad covariate" * skips_covariates: ~is_complete & ~chunk.excused,
        "with a frequency of zero": is_unseen,
        _NO_FIT: is_complete & ~is_unseen & ~has_fit,
    }


def _count_rows_of_units(
    dataset: Dataset, is_fitted: Flags, has_no_fit: Flags, left_out: Counter[str]
) -> int:
    """Return how many rows went into a fitted unit, and add the others to `left_out`."""
    assert dataset.units is not None
    summed = dataset.units.rows
    passed_on = sum(int((~chunk.excused).sum()) for chunk in dataset.source.chunks())
    left_out[_EMPTY] += passed_on - int(summed.sum())
    left_out["in units that are incomplete"] += int(summed[~is_fitted & ~has_no_fit].sum())
    left_out[_NO_FIT] += int(summed[has_no_fit].sum())
    return int(summed[is_fitted].sum())


def _names(dataset: Dataset, numbers: list[int]) -> list[str]:
    if dataset.units is None and dataset.source.row_names is not None:
        return [f"row {name}" for name in dataset.source.row_names(numbers)]
    return [quoted(label, 90) for label in dataset.labels(numbers)]


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 or not share else "under 0.1%"
