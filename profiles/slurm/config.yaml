# Added to profiles/default. Name your account and partition under default-resources.
executor: slurm
jobs: 50
latency-wait: 30
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
retries: 2
# About twice the peaks that the jobs' logs give for the Gulf, the demo and the depletion benchmark. Runtime is in minutes.
default-resources:
  mem_mb: 1000 * 2 ** (attempt - 1)
  runtime: 5 * attempt
set-resources:
  fit_recruitment: &sampler {mem_mb: 2000 * 2 ** (attempt - 1), runtime: 10 * attempt}
  fit_production: *sampler
  fit_population: &population {mem_mb: 2500 * 2 ** (attempt - 1), runtime: 30 * attempt}
  hindcast_population: *population
  selftest_population: *population
  fit_depletion: &laplace {mem_mb: 1500 * 2 ** (attempt - 1), runtime: 10 * attempt}
  fit_formulation: *laplace
  fit_retrospective: *laplace
  read_logbooks: &records {mem_mb: 2000 * 2 ** (attempt - 1), runtime: 5 * attempt}
  assess_fishery: *records
  selftest_biomass: &batch {mem_mb: 2000 * 2 ** (attempt - 1), runtime: 30 * attempt}
  selftest_recruitment: *batch
  selftest_production: *batch
  selftest_depletion: *batch
  selftest_index: *batch
  krige_stages: *batch
  simulate_mse: *batch
groups:
  clean: cleaning
  variogram: variograms
  krige: kriging
group-components:
  cleaning: 7
  variograms: 7
  kriging: 3
