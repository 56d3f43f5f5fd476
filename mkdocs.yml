site_name: skpro-partition
theme:
  name: readthedocs
exclude_docs: "*.json"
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
  - index.md
  - guide.md
  - distribution.md
  - outcomes.md
  - survival.md
  - reading.md
  - forecasting.md
  - input.md
  - ecosystem.md
  - large.md
  - saving.md
  - switching.md
  - method.md
  - Benchmarks:
      - benchmarks.md
      - results/truth.md
      - results/ablation.md
      - results/quality.md
      - results/expert.md
      - results/boosters.md
      - results/classification.md
      - results/survival.md
      - results/robustness.md
      - results/speed.md
      - results/forecasting.md
      - results/series_truth.md
      - results/series_ablation.md
  - api.md
  - architecture.md
