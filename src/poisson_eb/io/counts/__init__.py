"""A user's table of counts: find its columns, read it in chunks, and write it back.

Start at `reader.CountTable`. It uses `header` to find the columns, `rows` to read blocks of rows,
and `first_pass` to parse their `cells`, find the `totals` and collect the `faults`.
"""
