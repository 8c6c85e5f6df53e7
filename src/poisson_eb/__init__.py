"""Certified minimum-distance empirical Bayes estimators for Poisson counts.

The names in `__all__` and `poisson_eb.sklearn.PoissonDenoiser` are public; everything else is
private. They load on first use, so that importing the package costs nothing. Counts may be lists,
arrays or pandas columns of whole numbers, also as floats. A bad argument raises `ValueError` with
the cause.

Examples
--------
>>> import poisson_eb as eb
>>> fit = eb.fit_prior([0, 0, 0, 1, 1, 2, 5, 6, 7, 9])
>>> fit.prior.posterior_mean([0, 9]).round(2)
array([0.64, 6.48])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from poisson_eb.model.joint_prior import JointPrior
    from poisson_eb.model.prior import Prior
    from poisson_eb.model.robbins import robbins
    from poisson_eb.model.smooth_prior import SmoothPrior
    from poisson_eb.rates.frame import RatesFit, fit_rates
    from poisson_eb.rates.saved import load_fit, save_fit
    from poisson_eb.solver.fit import fit_prior, fit_priors
    from poisson_eb.solver.joint import JointFit, fit_joint_prior
    from poisson_eb.solver.minimax import LeastFavorable, least_favorable_prior
    from poisson_eb.solver.result import ConvergenceWarning, Fit, Fits

__version__ = "0.3.0"

__all__ = [
    "ConvergenceWarning",
    "Fit",
    "Fits",
    "JointFit",
    "JointPrior",
    "LeastFavorable",
    "Prior",
    "RatesFit",
    "SmoothPrior",
    "fit_joint_prior",
    "fit_prior",
    "fit_priors",
    "fit_rates",
    "least_favorable_prior",
    "load_fit",
    "robbins",
    "save_fit",
]

_MODULES = {
    "ConvergenceWarning": "solver.result",
    "Fit": "solver.result",
    "Fits": "solver.result",
    "JointFit": "solver.joint",
    "JointPrior": "model.joint_prior",
    "LeastFavorable": "solver.minimax",
    "Prior": "model.prior",
    "RatesFit": "rates.frame",
    "SmoothPrior": "model.smooth_prior",
    "fit_joint_prior": "solver.joint",
    "fit_prior": "solver.fit",
    "fit_priors": "solver.fit",
    "fit_rates": "rates.frame",
    "least_favorable_prior": "solver.minimax",
    "load_fit": "rates.saved",
    "robbins": "model.robbins",
    "save_fit": "rates.saved",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
