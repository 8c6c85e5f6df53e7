from collections import Counter

import numpy as np
import pytest

from poisson_eb import robbins
from poisson_eb.model.robbins import multivariate_robbins, robbins_rule


def test_a_sample_worked_by_hand():
    assert robbins([1, 0, 0, 2, 1, 1, 10**11]).tolist() == [2 / 3, 1.5, 1.5, 0, 2 / 3, 2 / 3, 0]


def test_an_unseen_count_gets_what_it_would_in_the_sample():
    assert robbins_rule([3, 0], [4, 2], [[0, 1], [2, 3]]).tolist() == [[0, 0], [12, 0]]
    assert robbins_rule([3, 0], [4, 2], 2) == robbins([2, 0, 0, 3, 3, 3, 3])[0]


def test_the_multivariate_rule_matches_a_tally():
    sample = np.random.default_rng(0).poisson([1, 2], (200, 2))
    seen, points = Counter(map(tuple, sample)), list(np.ndindex(7, 9))
    expected = [
        np.array([(a + 1) * seen[a + 1, b], (b + 1) * seen[a, b + 1]]) / max(seen[a, b], 1)
        for a, b in points
    ]
    np.testing.assert_allclose(multivariate_robbins(sample, points), expected)
    assert np.array_equal(multivariate_robbins(sample[:, :1])[:, 0], robbins(sample[:, 0]))


def test_bad_arguments_name_their_cause():
    with pytest.raises(ValueError, match="negative"):
        robbins([1, -1])
    with pytest.raises(ValueError, match="2 values but 1 frequencies"):
        robbins_rule([1, 2], [1], 0)
    with pytest.raises(ValueError, match="y has 1 columns, but counts has 2"):
        multivariate_robbins([[1, 2]], [[1]])
