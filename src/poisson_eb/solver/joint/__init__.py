"""Minimum-distance priors for vectors of counts (the paper's Section 6).

`interface` checks the arguments and builds the result, `problem` defines the loss, `newton`
minimises it, `search` finds where to add atoms, and `certificate` proves the gap. docs/methods.md
describes the method.
"""

from poisson_eb.solver.joint.interface import JointFit, fit_joint_prior

__all__ = ["JointFit", "fit_joint_prior"]
