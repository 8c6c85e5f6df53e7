"""The terms whose coefficients the sample does not determine, so that the ridge decides them."""

import numpy as np

from poisson_eb.solver.regression.likelihood import Sample


def collinear(sample: Sample) -> tuple[tuple[int, ...], ...]:
    """The groups of linearly dependent terms. That a factor's levels sum to 1 does not count."""
    design = sample.design
    gram = design.gram(np.ones(len(design)))
    sums, norms = gram[0, 1:], np.sqrt(gram.diagonal()[1:])
    is_used = norms > 0
    for _, terms in design.factors():
        is_used[terms.start + norms[terms].argmax()] = False
    centred = (gram[1:, 1:] - np.outer(sums, sums) / gram[0, 0])[np.ix_(is_used, is_used)]
    values, vectors = np.linalg.eigh(centred / np.outer(norms[is_used], norms[is_used]))
    null = vectors[:, values < 1e-10]
    if not null.size:
        return ()

    # Each row is a combination of terms that is constant, and holds the row's own term if any does.
    relations = np.zeros((len(null), design.terms))
    relations[:, is_used] = null @ null.T / norms[is_used]
    for _, terms in design.factors():  # a constant may be added to all levels: name the fewest
        seen = relations[:, terms][:, norms[terms] > 0]
        relations[:, terms] -= np.quantile(seen, 0.5, axis=1, method="lower", keepdims=True)
    groups: list[set[int]] = []
    for is_member in np.abs(relations * norms) > 1e-6:
        if group := set(is_member.nonzero()[0].tolist()):
            group = group.union(*(other for other in groups if other & group))
            groups = [other for other in groups if not other & group] + [group]
    return tuple(sorted(tuple(sorted(group)) for group in groups))


def eventless(sample: Sample) -> tuple[int, ...]:
    """Levels without a known event, and numeric columns whose events all lie at one end."""
    design, has_events = sample.design, sample.rows.counts > sample.rows.truncated_below
    is_present = design.totals(np.ones(len(design)))[1:] > 0
    is_eventless = is_present & (design.totals(has_events.astype(np.float64))[1:] == 0)
    for term, column in enumerate(design.numbers.T):
        values = column[has_events]
        is_one_value = len(values) > 0 and values.min() == values.max()
        is_eventless[term] = is_one_value and (values[0] == column.min()) != (
            values[0] == column.max()
        )
    return tuple(is_eventless.nonzero()[0].tolist())
