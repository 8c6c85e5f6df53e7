"""Section 6's study."""

from poisson_eb.paper.studies.joint_regret import joint_regret

__all__ = ["joint_regret"]
