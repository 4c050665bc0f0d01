site_name: dsgejax
site_description: Bayesian estimation of DSGE models on JAX, from Dynare and Stata files
site_dir: build/manual
exclude_docs: hooks/

# The site opens from a folder on the disk, and loads nothing from the network.
theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight, toc.follow]
  palette:
    primary: blue grey
    accent: deep orange
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/manual.css]

# Under --strict, each warning fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search:
      separator: '[\s\-,:;!=\[\]()"/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            line_length: 80
            merge_init_into_class: true
            members_order: source
            filters: public
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}

hooks:
  - docs/hooks/commands.py
  - docs/hooks/dynare_language.py
  - docs/hooks/equations.py

markdown_extensions:
  - admonition
  - attr_list
  - footnotes
  - pymdownx.arithmatex:
      generic: true
      tex_inline_wrap: ["", ""]
      tex_block_wrap: ["", ""]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Your model and data:
          - guides/from-dynare.md
          - guides/from-stata.md
          - guides/run.md
          - guides/data.md
          - guides/python.md
          - guides/ecosystem.md
      - Estimation:
          - guides/estimate.md
          - guides/priors.md
          - guides/identification.md
          - guides/convergence.md
          - guides/modes.md
          - guides/long-runs.md
          - guides/batches.md
          - guides/sbc.md
      - Using the estimates:
          - guides/results.md
          - guides/forecasts.md
          - guides/compare.md
          - guides/evaluation.md
      - guides/simulate.md
      - VARs:
          - guides/dsge-var.md
          - guides/tvp-var.md
  - Reference:
      - reference/commands.md
      - reference/python.md
      - reference/likelihood-options.md
      - reference/analyses.md
      - reference/dynare.md
      - reference/forecast-commands.md
      - reference/matlab.md
      - reference/stata.md
      - reference/data-files.md
      - reference/jobs-file.md
      - reference/examples.md
      - reference/formats.md
      - reference/errors.md
  - Methods:
      - methods/solution.md
      - methods/simulation.md
      - methods/likelihood.md
      - methods/mode.md
      - methods/sampling.md
      - methods/diagnostics.md
      - methods/evidence.md
      - methods/identification.md
      - methods/computation.md
      - methods/dsge-var.md
      - methods/evaluation.md
      - methods/tvp-var.md
  - Checks: checks.md
  - Speed: speed.md
  - Replications:
      - replications/fujiwara-watanabe.md
      - replications/kano.md
      - replications/watanabe.md
      - replications/wang.md
