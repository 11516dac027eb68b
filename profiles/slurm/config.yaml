# Added to profiles/default. Name your account and partition under default-resources.
executor: slurm
jobs: 50
latency-wait: 30
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
retries: 2
default-resources:
  mem_mb: 1000 * 2 ** (attempt - 1)
  runtime: 10 * attempt
groups:
  clean: cleaning
  variogram: variograms
  krige: kriging
group-components:
  cleaning: 7
  variograms: 7
  kriging: 3
