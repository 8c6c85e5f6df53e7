# Snakemake reads this in every run.
rerun-incomplete: true  # after a kill, the same command finishes the run
scheduler: greedy  # the default starts an integer program for every decision
# All but source-cache, which Snakemake would keep in the home folder even if that is read-only.
shared-fs-usage:
  - input-output
  - persistence
  - software-deployment
  - software-deployment-cache
  - sources
  - storage-local-copies
