# `make docs` gathers the pages in build/manual, so that links between them work as they do in git.
site_name: mdaqap
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
markdown_extensions: [pymdownx.superfences]
validation: {anchors: warn, omitted_files: warn}
not_in_nav: /results/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_source: false, show_root_heading: true, show_bases: false, separate_signature: true}
nav:
  - README.md
  - Studies:
      - docs/tutorial.md
      - docs/configs.md
      - docs/families.md
      - docs/analysis.md
      - docs/tuning.md
      - docs/clusters.md
      - docs/reproduction.md
  - Your own ideas:
      - docs/searches.md
      - docs/rules.md
      - docs/solvers.md
  - One problem:
      - docs/usage.md
      - docs/models.md
      - docs/layouts.md
  - Reference:
      - Commands: docs/commands.md
      - docs/python.md
      - docs/formats.md
      - docs/glossary.md
      - CHANGELOG.md
  - How it works:
      - docs/algorithms.md
      - docs/benchmarks.md
      - benchmarks/README.md
      - docs/architecture.md
      - CONTRIBUTING.md
