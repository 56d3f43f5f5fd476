site_name: skpro-partition
use_directory_urls: false
theme:
  name: readthedocs
exclude_docs: |
  *.json
  scripts/
not_in_nav: results/*.md
hooks:
  - docs/scripts/gallery.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warnings: false
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Getting started:
      - index.md
      - tutorial.md
  - Tasks:
      - exposure.md
      - later_rows.md
      - forecasting.md
      - survival.md
      - production.md
      - gallery.md
  - User guide:
      - guide.md
      - input.md
      - distribution.md
      - explaining.md
      - outcomes.md
      - forecasting_details.md
      - ecosystem.md
      - saving.md
  - Background:
      - method.md
      - benchmarks.md
  - Reference:
      - api.md
      - glossary.md
      - changelog.md
  - For contributors:
      - rules.md
      - architecture.md
  - Appendix:
      - faults.md
