"""From a table of counts to a table of estimates.

`sample` reduces the rows to their distinct observations, `models` fits a prior to each group of
them, and `estimates` computes the added columns. `summary` and `plot` describe the fits, and
`saved` stores them. Nothing here parses a command line or prints.
"""
