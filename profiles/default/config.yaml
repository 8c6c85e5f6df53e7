# Snakemake reads this in every run.
rerun-incomplete: true  # after a kill, the same command finishes the run
scheduler: greedy  # the default starts an integer program for every decision
