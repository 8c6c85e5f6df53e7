"""The statistical model, with no solver and no input or output.

`prior.py`, `smooth_prior.py` and `joint_prior.py` hold the public priors. `likelihoods/` gives the
probability of what a row records, and `posteriors/` combines the two into summaries of θ.
"""
