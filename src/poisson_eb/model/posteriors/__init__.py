"""Posterior distributions of θ, and their summaries. Start at `components.py`.

Each class here holds the posteriors of many observations at once. Its arrays have one column for
each observation, and one row for each atom or Gamma component of the prior.

| prior | observation | posterior | file |
|---|---|---|---|
| discrete | any | discrete | `discrete.py` |
| smooth | a count, or a short range | a mixture of Gammas | `gamma.py` |
| smooth | a long or open range | integrated numerically | `integrated.py` |
"""
