"""The compiled solver. docs/solver.md has the mathematics; `iterate.solve` is the place to start.

Only `entry` is called from Python.
"""
