"""The compiled solver, which takes Newton steps in the weights and the atoms together.

Python calls `driver`, which calls the compiled functions of `entry`. To read the method, start at
`iterate.solve`. In all these files, K is a row's kernel divided by its peak, f = Σ w K is the
mixture, and D(θ) is the directional derivative of the loss towards an atom at θ, scaled so that it
is at most 1 at the optimum. docs/solver.md has the mathematics.
"""
