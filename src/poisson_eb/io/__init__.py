"""Users' files: their formats, tables of counts, saved fits and atomic writes.

This file imports nothing, so that the workflow can use `atomic` with the standard library alone.
"""
