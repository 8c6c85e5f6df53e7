import numpy as np
import pandas as pd
import pytest

from poisson_eb.paper.priors import Gamma
from poisson_eb.paper.studies.joint_regret import SharedGamma, fresh_observation, joint_regret


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_the_exact_marginal_has_the_priors_margins_and_covariance(correlation):
    fresh = fresh_observation(SharedGamma(2, 1.5, correlation))
    first, second = fresh.counts.T
    margin = np.bincount(first, fresh.probabilities)
    np.testing.assert_allclose(margin[:20], Gamma(2, 1.5).pmf(np.arange(20)), rtol=1e-6)
    assert fresh.probabilities @ (first * second) - 9 == pytest.approx(4.5 * correlation, abs=1e-9)


def test_the_exact_regret_is_the_simulated_excess_risk():
    prior, rng = SharedGamma(2, 1.5, 0.9), np.random.default_rng(0)
    fresh, theta = fresh_observation(prior), prior.sample(rng, 200_000)
    counts = rng.poisson(theta)
    bayes = fresh.bayes[counts[:, 0] * (fresh.counts.max() + 1) + counts[:, 1]]
    excess = np.sum((counts - theta) ** 2 - (bayes - theta) ** 2, axis=1)
    error = excess.std() / np.sqrt(len(excess))
    assert fresh.regret(fresh.counts) == pytest.approx(excess.mean(), abs=4 * error)


def test_the_joint_fit_pays_only_under_correlation_and_cells_stand_alone():
    table = joint_regret(0, sizes=[2000], replications=2)
    regret = table.set_index(["correlation", "estimator"])["regret"]
    assert regret[0, "columns"] < regret[0, "joint"] < regret[0, "robbins"]
    assert regret[0.9, "joint"] < table["floor"].iloc[-1] < regret[0.9, "columns"]
    alone = joint_regret(0, sizes=[2000], correlations=[0.9], replications=2)
    pd.testing.assert_frame_equal(alone, table[3:].reset_index(drop=True))


def test_a_joint_fit_without_a_proof_stops_the_study(monkeypatch):
    """The audit says that every fit of this study is proved."""
    monkeypatch.setattr("poisson_eb.solver.joint.newton.prove", lambda mixture, tol: None)
    with pytest.raises(RuntimeError, match=r"n = 50, replication 0: .* could not be proved"):
        joint_regret(0, sizes=[50], correlations=[0], replications=2)
