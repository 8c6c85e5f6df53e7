"""A user's table of counts: find its columns, read it in chunks, and write it back.

Start at `reader.CountTable`. It uses `header` to find the columns, `selection` to choose among the
`rows`, and `first_pass` to parse their `cells` and find the `totals`. Then `faults` refuses bad
rows, and `suspicions` warns of those that may not be units.
"""
