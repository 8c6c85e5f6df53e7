"""Figure 7's study."""

from poisson_eb.paper.studies.regret import Regret

__all__ = ["Regret"]
