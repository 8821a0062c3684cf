site_name: jaxrna
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/home_page.py]
exclude_docs: "*.py"
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_"]
nav:
  - Start:
      - index.md
      - tutorial.md
      - which-method.md
      - from-infernal.md
      - glossary.md
  - Genomes and families:
      - homologs.md
      - annotate.md
      - infernal.md
      - msa.md
      - covariation.md
      - folding.md
  - Structures:
      - search.md
      - hsa.md
      - forest.md
      - crossing.md
      - profile.md
      - costs.md
      - learning.md
  - Trees:
      - tree-search.md
      - tree-align.md
  - Running:
      - scaling.md
      - service.md
      - formats.md
      - pictures.md
      - limits.md
      - upgrading.md
  - Python:
      - api.md
      - reference.md
      - gradients.md
  - The project:
      - benchmarks.md
      - architecture.md
