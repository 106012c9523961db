site_name: sandeel
site_description: Calibrate fish bioenergetics models
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
extra_css: [style.css]
plugins:
  - search
  - offline  # so that the pages open from a folder
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members: false
            docstring_options: {returns_multiple_items: false}
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}
  - toc: {permalink: true}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - index.md
      - tutorial.md
      - guide.md
      - r.md
      - python.md
  - Data:
      - data.md
      - assessments.md
      - other-stocks.md
      - study.md
  - Methods:
      - fitting.md
      - uncertainty.md
      - forecasts.md
      - groups.md
      - checks.md
      - sensitivity.md
      - reports.md
  - Models of any fish:
      - wisconsin.md
      - standard-deb.md
      - ode.md
      - own-model.md
  - Models of sandeel and mackerel:
      - energy-budget.md
      - published.md
      - growth.md
      - overwintering.md
      - mackerel.md
  - Reference:
      - warnings.md
      - glossary.md
      - reference.md
      - workings.md
      - benchmarks.md
      - architecture.md
      - Changelog: changelog.md
      - upgrading.md
