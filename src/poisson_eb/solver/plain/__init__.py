"""The plain solver: NumPy only, for any likelihood. Start reading at `iterate.solve`.

In these files k(μ) is a row's kernel, f = Σ w k(μ) is the mixture, and D(μ) is the directional
derivative of the loss towards a component with the mean μ, scaled so that it is at most 1 at the
optimum. Derivatives are in u = log μ. docs/solver.md has the mathematics.
"""
