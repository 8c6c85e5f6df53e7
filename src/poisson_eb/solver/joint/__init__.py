"""Minimum-distance priors on vectors (Section 6). See docs/methods.md."""

from poisson_eb.solver.joint.interface import JointFit, fit_joint_prior

__all__ = ["JointFit", "fit_joint_prior"]
