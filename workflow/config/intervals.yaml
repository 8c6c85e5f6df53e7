# The validation of the smooth prior's intervals, whose figures are in docs/intervals.md:
#     poisson-eb reproduce compare --configfile workflow/config/intervals.yaml
# None of these priors was used to settle the rule for the shape.
results: results-intervals

compare:
  priors:
    - &short {name: short uniform, scipy: uniform, parameters: {scale: 3}}
    - {name: exponential, scipy: expon, parameters: {scale: 2}}
    - &gamma {name: gamma, scipy: gamma, parameters: {a: 4, scale: 2}}
    - &rare {name: rare events, scipy: gamma, parameters: {a: 0.7, scale: 0.3}}
    - {name: long uniform, scipy: uniform, parameters: {scale: 100}}
    - {name: heavy tail, scipy: lognorm, parameters: {s: 1, scale: 2.718}}
    - &humps
      name: two humps
      mixture:
        - {scipy: gamma, parameters: {a: 20, scale: 0.1}}
        - {scipy: gamma, parameters: {a: 40, scale: 0.4}}
      weights: [0.7, 0.3]
    - {name: triangle, scipy: triang, parameters: {c: 0.3, scale: 20}}
    - {name: inverse gamma, scipy: invgamma, parameters: {a: 4, scale: 12}}
    - {name: Weibull, scipy: weibull_min, parameters: {c: 0.8, scale: 3}}
    - &two {name: two points, atoms: [2, 10], weights: [0.5, 0.5]}
    - {name: one point, atoms: [5], weights: [1]}
    - {name: Poisson, scipy: poisson, parameters: {mu: 4}}
    - <<: *short
      name: short uniform with exposures
      exposure: &sizes  # few values, because the true Bayes rule is integrated for each
        atoms: [0.1, 0.2, 0.5, 1, 2, 5, 10]
        weights: [0.05, 0.15, 0.25, 0.25, 0.15, 0.1, 0.05]
    - {<<: *gamma, name: gamma with exposures, exposure: *sizes}
    - {<<: *rare, name: rare events with exposures, exposure: *sizes}
    - {<<: *humps, name: two humps with exposures, exposure: *sizes}
    - {<<: *two, name: two points with exposures, exposure: *sizes}
    - name: disease map  # relative risks, and expected cases
      scipy: lognorm
      parameters: {s: 0.3}
      exposure:
        atoms: [1, 2, 5, 10, 20, 50, 200]
        weights: [0.1, 0.2, 0.25, 0.2, 0.13, 0.09, 0.03]
  estimators: [npmle, smooth]
  sizes: [10, 30, 100, 1000, 10000]
  replications: 50
  jobs: 1
