# Slurm. Needs the `cluster` extra; docs/cluster.md explains the settings.
executor: slurm
jobs: 200  # submitted at a time
local-cores: 2  # on the submit host, for plots, tables and downloads
latency-wait: 60  # seconds for a shared file system to show a finished job's files
retries: 2  # each attempt asks for more memory and time

# squeue works with and without accounting; without it, sacct waits for ever.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10

# If your site needs them; on the command line, --default-resources slurm_account=... does the same.
# default-resources:
#   slurm_account: my-project
#   slurm_partition: short
