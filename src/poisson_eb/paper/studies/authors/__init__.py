"""The authors' procedures, compiled: their solver of 2021, and their ascent to the minimax prior.

They are written from a description (docs/audit.md) and hold none of the authors' code. They serve
only to explain published values, and prove nothing optimal. Only `entry` is called from Python.
"""
