site_name: mrxr
site_description: Multiregional population projection with xarray
site_dir: build/site
exclude_docs: "*.py*"
extra_css: [site/extra.css]
hooks: [docs/site/hooks.py]

theme:
  name: material
  font: false  # the default fonts come from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 1
            show_root_heading: true
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            extensions: [docs/site/signatures.py]

# The hooks add the notebooks and the reference.
nav:
  - Home: index.md
  - Guides:
      - guide-countries.md
      - guide-regions.md
      - guide-households.md
      - choosing.md
      - glossary.md
  - Data:
      - data-model.md
      - tables.md
      - sources.md
      - files.md
      - The bundled data: sample_data/README.md
  - Models:
      - scenarios.md
      - states.md
      - constraints.md
      - counts.md
      - flows.md
      - simulation.md
  - Running:
      - command-line.md
      - scenario-files.md
      - batch.md
  - Results:
      - answers.md
      - gallery.md
      - report.md
  - Background:
      - model.md
      - methods.md
      - equations.md
      - validation.md
      - performance.md
      - limitations.md
  - Maintainers:
      - development.md
      - architecture.md
