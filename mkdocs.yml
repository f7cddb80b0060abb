site_name: ecdm
site_description: Statistics for data with far more features than samples
site_dir: build/site
strict: true
exclude_docs: "*.py*"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false

extra_css: [manual.css]

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            extensions: [docs/filled_docstrings.py]
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            line_length: 60
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Using:
      - designs.md
      - walkthrough.md
      - omics.md
      - similarity.md
      - command.md
      - input.md
      - backend.md
      - changelog.md
  - Methods and evidence:
      - methods.md
      - levels.md
      - performance.md
      - bibliography.md
  - Reference:
      - reference/correlation.md
      - reference/means.md
      - reference/covariance.md
      - reference/pca.md
      - reference/data.md
      - reference/io.md
      - reference/plot.md
      - reference/sklearn.md
  - Contributing: contributing.md
