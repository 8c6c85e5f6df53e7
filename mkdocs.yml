# `make docs` builds the site into site/. It loads nothing from other hosts.
site_name: poisson-eb
use_directory_urls: false  # so that the pages also open from disk
strict: true

# A page of docs/ that is not listed here appears under "More".
nav:
  - index.md
  - Reproducing the paper:
      - results.md
      - audit.md
      - configuration.md
      - compare.md
      - cluster.md
      - hockey.md
  - Your own counts:
      - tutorial.md
      - rates-tutorial.md
      - command-line.md
      - tables.md
      - api.md
  - How it works:
      - methods.md
      - intervals.md
      - covariates.md
      - solver.md
      - performance.md

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors as GitHub makes them, so that one link serves the site and the repository.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
