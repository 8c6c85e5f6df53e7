# The same rules with few replications, in a folder of their own: a check that everything runs.
results: results-quick
quick: true

point_mass:
  replications: 10

filtering:
  replications: 40
  jobs: 1

regret:
  sizes: [50, 175, 300]
  replications: 200
  jobs: 1

audit:
  closeness: {replications: 5}
  literal_filtering: {replications: 3}
  algorithm1: {sizes: 1, replications: 2}
  solver_2021: {replications: 50, table_replications: 3}
  minimax_ascent: {starts: 20}

rates:
  sizes: [100, 10000, 1000000]
  replications: 5

joint_regret:
  sizes: [50, 100]
  replications: 2

compare:
  sizes: [50, 200]
  replications: 5
  jobs: 1
