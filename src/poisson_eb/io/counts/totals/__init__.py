"""Find the rows that are totals of other rows, from their labels and their sums together."""
