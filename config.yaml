# Every setting of the paper. To change some, put only those keys in a file of your own and pass it
# with `--configfile`. docs/configuration.md describes each key.
format: 1

results: results  # the folder for all output, logs included
quick: false  # true stamps every figure and table as a quick run
seed: 0

solver:
  tol: 1.0e-9  # a fit whose optimality gap is above this fails its job

figures:
  dpi: 200  # of the PNG files

# Figures 1, 3 and 4, Tables 1 and 4: predicting a season's goals from the season before.
hockey:
  source: bundled  # bundled | web | files
  past: 2018  # a season is named by the year it ends in
  future: 2019
  files:
    past: null
    future: null
  base_url: https://www.hockey-reference.com
  minimax_bound: 50  # the minimax rule assumes means in [0, minimax_bound]
  min_players: 10  # a position with fewer players is reported and not fitted

# Figure 2: one sample of each size from Uniform[0, upper].
uniform:
  upper: 3
  sizes: [50, 100, 200, 500]

# Table 2: every mean equals theta.
point_mass:
  theta: 50
  n: 50
  replications: 25

# Figure 5 and Table 3: least squares on Poisson covariates, with and without filtering.
filtering:
  rows: 200  # in each regression; inferred from the printed table, see docs/results.md
  covariates: [2, 5, 10, 15]
  means: [2, 8, 16, 32]  # a covariate's mean is |Normal(m, sd)| with m one of these
  sd: 1
  coefficient_bound: 5  # coefficients are Uniform[-bound, bound]
  replications: 1200
  jobs: 2  # how many jobs share the work; the results do not depend on it

# Figure 6: one sample from each of two unbounded priors.
unbounded:
  n: 600
  poisson_mixture:
    weights: [0.2, 0.3, 0.5]
    means: [1, 2, 8]
  gamma:
    shape: 4
    scale: 2

# Figure 7: training regret under exponential priors.
regret:
  scales: [0.3, 1.05, 2]
  sizes: [50, 75, 100, 125, 150, 175, 200, 225, 250, 275, 300]
  replications: 10000
  jobs: 4
