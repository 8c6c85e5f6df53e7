"""The large solver: the NPMLE of many rows with widely different exposures, in NumPy and SciPy.

Start reading at `iterate.solve`. In these files s = √θ, K is a row's kernel divided by its peak,
f = Σ w K is the mixture, and D = Σ p K / f is the directional derivative, which is at most 1 at the
optimum. The rows' frequencies are their shares p of the sample. docs/solver.md has the mathematics.
"""
