site_name: bayesfrail
site_description: Bayesian mortality forecasts with frailty
site_dir: site
strict: true
exclude_docs: |
  site/*.py
  __pycache__/

# The site asks nothing of the network, and works when opened from a folder.
theme:
  name: material
  font: false
  icon: { logo: material/chart-bell-curve }
  palette: { primary: blue grey, accent: blue }
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]
extra_css: [site/style.css]
hooks: [docs/site/hooks.py]
watch: [README.md, bayesfrail]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            line_length: 80

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/country.md
      - guides/scheme.md
      - guides/pandemic.md
      - guides/backtest.md
      - guides/stmomo.md
      - guides/map-and-mle.md
      - guides/pymc.md
  - Theory:
      - frailty.md
      - recommended.md
      - misfit.md
      - mathematics.md
      - validation.md
  - Reference:
      - glossary.md
      - Data:
          - data.md
          - deaths.md
      - Models:
          - models.md
          - baselines.md
          - dynamics.md
          - populations.md
          - inference.md
      - Values:
          - quantities.md
          - valuation.md
          - scheme.md
      - Tests of forecasts:
          - backtest.md
          - comparison.md
      - Commands and reports:
          - command.md
          - flags.md
          - report.md
          - batch.md
      - stmomo.md
      - Python API:
          - api.md
          - api/data.md
          - api/models.md
          - api/priors.md
          - api/fits-and-forecasts.md
          - api/valuation.md
          - api/checks.md
          - api/reports-and-batches.md
          - api/errors-and-warnings.md
  - The project:
      - upgrading.md
      - performance.md
      - architecture.md
      - contributing.md
