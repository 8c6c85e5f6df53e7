"""The experiments of the paper: settings and a seed in, tidy results out. Nothing here plots."""
