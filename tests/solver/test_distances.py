"""An exponent that the solvers have no formula for is refused, however it reaches them."""

import numpy as np
import pytest

import poisson_eb as eb
from poisson_eb.solver.descent import descend
from poisson_eb.solver.distances import EXPONENTS
from poisson_eb.solver.fit import optimality_gap

COUNTS = [0, 1, 1, 4, 9]
ENTRIES = {
    "fit_prior": lambda: eb.fit_prior(COUNTS, "new"),
    "fit_priors": lambda: eb.fit_priors([COUNTS] * 4, "new", threads=2),
    "optimality_gap": lambda: optimality_gap(eb.Prior([3], [1]), COUNTS, "new"),
    "algorithm 1": lambda: eb.fit_prior(COUNTS, "new", solver="paper"),
    "its descent": lambda: descend(np.eye(2), np.full(2, 0.5), EXPONENTS["new"], np.full(2, 0.5)),
    "joint, one column": lambda: eb.fit_joint_prior(np.c_[COUNTS], "new"),
    "joint": lambda: eb.fit_joint_prior(np.c_[COUNTS, COUNTS], "new"),
}


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("exponent", [1.5, 0.0, np.nan])
def test_a_new_entry_in_the_table_is_refused(monkeypatch, entry, exponent):
    monkeypatch.setitem(EXPONENTS, "new", exponent)
    with pytest.raises(ValueError, match=f"exponents 1/2, 1 and 2, not {exponent}"):
        ENTRIES[entry]()
