"""How little the Bayes risk says about the minimax rule: the exact prior less its lowest atoms."""

import math

import numpy as np
import pandas as pd

from poisson_eb.model.inputs import Floats
from poisson_eb.model.poisson import log_poisson
from poisson_eb.model.prior import Prior
from poisson_eb.paper.audit.hockey import Players

_MOST_DROPPED = 2


def trimmed_priors(everyone: Players) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each number of atoms dropped: risks and hockey errors; and the curves of the rules."""
    exact = everyone.priors["minimax"]
    theta = np.union1d(np.linspace(0, exact.atoms[-1], 201), exact.atoms)
    rows, curves = [], []
    for dropped in range(min(_MOST_DROPPED + 1, len(exact.atoms))):
        weights = exact.weights[dropped:]
        prior = Prior(exact.atoms[dropped:], weights / weights.sum())
        risk = _risk(prior, theta)
        curves.append(pd.DataFrame({"dropped": dropped, "theta": theta, "risk": risk}))
        rows.append(
            {
                "dropped": dropped,
                "dropped_weight": exact.weights[:dropped].sum(),
                "bayes_risk": prior.weights @ _risk(prior, prior.atoms),
                "max_risk": risk.max(),
                "estimate_at_zero": float(prior.posterior_mean(0)),
                **everyone.errors(prior.posterior_mean(everyone.past)),
            }
        )
    return pd.DataFrame(rows), pd.concat(curves, ignore_index=True)


def _risk(prior: Prior, theta: Floats) -> Floats:
    """E[(rule(Y) - θ)²] for the prior's Bayes rule."""
    y = np.arange(int(theta.max() + 10 * math.sqrt(theta.max())) + 20)[:, None]
    return np.sum(np.exp(log_poisson(y, theta)) * (prior.posterior_mean(y) - theta) ** 2, axis=0)
