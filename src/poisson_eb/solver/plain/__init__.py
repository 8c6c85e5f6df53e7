"""The plain solver: NumPy only, for any kernel. Start at `iterate.py`; docs/solver.md explains."""
