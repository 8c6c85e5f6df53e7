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
