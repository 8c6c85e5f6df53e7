$schema: https://json-schema.org/draft/2020-12/schema
description: The settings of the workflow. config.yaml holds the defaults.

$defs:
  positive: {type: number, exclusiveMinimum: 0, maximum: 1000000}
  size: {type: integer, minimum: 1, maximum: 1000000}
  sizes: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/size"}}
  means: {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 1000000}}
  replications: {type: integer, minimum: 2}
  jobs: {type: integer, minimum: 1, maximum: 1000}
  bound: {type: number, minimum: 0.1, maximum: 200}
  season: {type: integer, minimum: 1918, maximum: 2200}
  file: {type: [string, "null"], minLength: 1}
  name: {type: string, minLength: 1, maxLength: 40}
  prior:
    type: object
    additionalProperties: false
    properties:
      name: {description: What results call it. A component needs none., $ref: "#/$defs/name"}
      scipy: {description: The name of a distribution in scipy.stats., type: string}
      parameters:
        description: Its shapes, loc and scale, as SciPy names them.
        type: object
        additionalProperties: {type: [number, string], pattern: "^-?inf$"}
      atoms: {description: The values of a discrete prior., $ref: "#/$defs/means"}
      mixture: {description: The components., type: array, minItems: 1, items: {$ref: "#/$defs/prior"}}
      weights: {description: The probability of each atom or component., $ref: "#/$defs/means"}
      exposure: {description: The distribution of the units' exposures. A component has none., $ref: "#/$defs/prior"}

type: object
additionalProperties: false
properties:
  format:
    description: The version of this file format. A newer one is refused.
    type: integer
    minimum: 1
  results:
    description: The folder for all output.
    type: string
    minLength: 1
  quick:
    description: Whether figures and tables are stamped as a quick run.
    type: boolean
  seed:
    description: The root of every random stream.
    type: integer
    minimum: 0

  solver:
    description: The minimum-distance solver.
    type: object
    additionalProperties: false
    properties:
      tol:
        description: The largest optimality gap that a fit may have. A fit above it fails its job, which names the replication.
        type: number
        exclusiveMinimum: 0
        maximum: 0.01

  figures:
    description: How figures are saved.
    type: object
    additionalProperties: false
    properties:
      dpi: {description: Dots per inch of the PNG files., type: integer, minimum: 50, maximum: 1200}

  hockey:
    description: Figures 1, 3 and 4, Tables 1 and 4.
    type: object
    additionalProperties: false
    properties:
      source: {description: Where the seasons come from., enum: [bundled, web, files]}
      past: {description: The season to predict from (the year it ends in)., $ref: "#/$defs/season"}
      future: {description: The season to predict., $ref: "#/$defs/season"}
      files:
        description: The saved seasons that the source `files` reads.
        type: object
        additionalProperties: false
        properties:
          past: {description: The file of the past season., $ref: "#/$defs/file"}
          future: {description: The file of the future season., $ref: "#/$defs/file"}
      base_url:
        description: The site that the source `web` reads.
        type: string
        pattern: "^https?://"
      minimax_bound: {description: The largest mean that the minimax rule allows., $ref: "#/$defs/bound"}
      min_players: {description: The fewest players with which a position is fitted., $ref: "#/$defs/size"}

  uniform:
    description: Figure 2.
    type: object
    additionalProperties: false
    properties:
      upper: {description: The upper end of the prior and the minimax bound., $ref: "#/$defs/bound"}
      sizes: {description: The sample size of each panel., $ref: "#/$defs/sizes"}

  point_mass:
    description: Table 2.
    type: object
    additionalProperties: false
    properties:
      theta: {description: The mean of every count., $ref: "#/$defs/positive"}
      n: {description: The sample size., $ref: "#/$defs/size"}
      replications: {description: The number of samples., $ref: "#/$defs/replications"}

  filtering:
    description: Figure 5 and Table 3.
    type: object
    additionalProperties: false
    properties:
      rows: {description: The rows in each regression., $ref: "#/$defs/size"}
      covariates: {description: The numbers of covariates., $ref: "#/$defs/sizes"}
      means: {description: The centres of the covariates' Gaussian mixture., $ref: "#/$defs/means"}
      sd: {description: The standard deviation of each component., type: number, minimum: 0, maximum: 1000000}
      coefficient_bound: {description: The largest absolute coefficient., $ref: "#/$defs/positive"}
      replications: {description: The regressions for each number of covariates., $ref: "#/$defs/replications"}
      jobs: {description: How many jobs share the work., $ref: "#/$defs/jobs"}

  unbounded:
    description: Figure 6.
    type: object
    additionalProperties: false
    properties:
      n: {description: The sample size., $ref: "#/$defs/size"}
      poisson_mixture:
        description: The discrete prior.
        type: object
        additionalProperties: false
        properties:
          weights:
            description: The weights of the components, summing to 1.
            type: array
            minItems: 1
            items: {type: number, exclusiveMinimum: 0}
          means:
            description: The means of the components.
            type: array
            minItems: 1
            items: {type: number, exclusiveMinimum: 0, maximum: 1000}
      gamma:
        description: The continuous prior.
        type: object
        additionalProperties: false
        properties:
          shape: {description: The shape parameter., $ref: "#/$defs/positive"}
          scale: {description: The scale parameter., $ref: "#/$defs/positive"}

  regret:
    description: Figure 7.
    type: object
    additionalProperties: false
    properties:
      scales:
        description: The scale of each panel's exponential prior.
        type: array
        minItems: 1
        uniqueItems: true
        items: {$ref: "#/$defs/positive"}
      sizes: {description: The sample sizes., $ref: "#/$defs/sizes"}
      replications: {description: The samples for each scale and size., $ref: "#/$defs/replications"}
      jobs: {description: How many jobs share the work., $ref: "#/$defs/jobs"}

  audit:
    description: The experiments that only the audit needs.
    type: object
    additionalProperties: false
    properties:
      resamples: {description: Accepted from version 0.1 and not used; the bootstrap is exact., type: integer, minimum: 1000, maximum: 200000}
      closeness:
        description: The samples of Figures 2 and 6, replicated.
        type: object
        additionalProperties: false
        properties:
          replications: {description: The samples for each panel., $ref: "#/$defs/replications"}
      literal_filtering:
        description: Table 3 with the paper's text taken literally.
        type: object
        additionalProperties: false
        properties:
          rows: {description: The rows in each regression., $ref: "#/$defs/size"}
          replications: {description: The regressions for each number of covariates., $ref: "#/$defs/replications"}
      algorithm1:
        description: The part of Figure 7 that Algorithm 1 refits.
        type: object
        additionalProperties: false
        properties:
          sizes: {description: How many of the sample sizes., $ref: "#/$defs/size"}
          replications: {description: The samples for each scale and size., $ref: "#/$defs/replications"}
      solver_2021:
        description: The samples on which the authors' solver of 2021 is compared with the exact fit.
        type: object
        additionalProperties: false
        properties:
          sizes: {description: How many of the sample sizes of Figure 7., $ref: "#/$defs/size"}
          replications: {description: The samples for each scale and size., $ref: "#/$defs/replications"}
          table_replications: {description: The most replications of Tables 2 and 3., $ref: "#/$defs/replications"}
      minimax_ascent:
        description: The paper's gradient ascent to the minimax rule.
        type: object
        additionalProperties: false
        properties:
          starts: {description: The random starts., $ref: "#/$defs/replications"}

  rates:
    description: The supplement on Theorems 2 and 3.
    type: object
    additionalProperties: false
    properties:
      upper: {description: The upper end of the uniform prior., $ref: "#/$defs/bound"}
      scale: {description: The scale of the exponential prior., $ref: "#/$defs/bound"}
      sizes:
        description: The sample sizes.
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: integer, minimum: 10, maximum: 100000000}
      replications: {description: The samples for each prior and size., $ref: "#/$defs/replications"}

  joint_regret:
    description: The supplement on the joint fit.
    type: object
    additionalProperties: false
    properties:
      correlations:
        description: The correlation of the two means in each panel.
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: number, minimum: 0, maximum: 1}
      shape: {description: The shape of both Gamma margins., type: number, minimum: 0.1, maximum: 20}
      scale: {description: The scale of both Gamma margins., type: number, minimum: 0.1, maximum: 10}
      sizes: {description: The sample sizes., $ref: "#/$defs/sizes"}
      replications: {description: The samples for each correlation and size., $ref: "#/$defs/replications"}

  compare:
    description: The supplement that compares any estimators under any priors; see docs/compare.md.
    type: object
    additionalProperties: false
    properties:
      priors:
        description: Each has a name, and one of scipy, atoms and mixture.
        type: array
        minItems: 1
        items: {$ref: "#/$defs/prior", required: [name]}
      estimators:
        description: Built-in names, or functions of your own. Differences are from the first.
        type: array
        minItems: 1
        maxItems: 50
        items:
          type: [string, object]
          additionalProperties: false
          required: [name, function]
          properties:
            name: {description: What results call it., $ref: "#/$defs/name"}
            function:
              description: FILE.py:FUNCTION, with FILE relative to the working directory.
              type: string
              pattern: '^.+\.py:\w+$'
            files:
              description: Further files that it reads, whose change must rerun the study.
              type: array
              items: {type: string, minLength: 1}
      sizes: {description: The sample sizes., $ref: "#/$defs/sizes"}
      replications: {description: The samples for each prior and size., $ref: "#/$defs/replications"}
      jobs: {description: How many jobs share the work., $ref: "#/$defs/jobs"}
