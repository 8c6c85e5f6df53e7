# Grid Engine, PBS, LSF and Slurm. Needs the `cluster` extra; docs/cluster.md explains the settings.
executor: cluster-generic
jobs: 200  # submitted at a time
local-cores: 2  # on the submit host, for plots, tables and downloads
latency-wait: 60  # seconds for a shared file system to show a finished job's files
retries: 2  # each attempt asks for more memory and time
jobscript: jobscript.sh

# This calls qsub, bsub or sbatch. Any command that takes a job's script last and prints its id will do.
cluster-generic-submit-cmd: >-
  .snakemake/poisson-eb/python -Pm poisson_eb.paper.runner.submit
  {threads} {resources.mem_mb} {resources.runtime}
cluster-generic-cancel-cmd: cancel.sh
