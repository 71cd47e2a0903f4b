site_name: recsketch
use_directory_urls: false

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

nav:
  - index.md
  - Guide:
      - guide/install.md
      - guide/index.md
      - guide/profiles.md
      - guide/two-streams.md
      - guide/groups.md
      - guide/reads-captures-logs.md
      - guide/plots.md
      - guide/clusters.md
      - guide/alternatives.md
  - Reference:
      - reference/cli.md
      - reference/api.md
      - reference/sketches.md
      - reference/inputs.md
      - reference/keys.md
      - reference/benchmarks.md
      - reference/format.md
      - reference/groups-format.md
      - reference/profile-format.md
  - Method:
      - method/paper.md
      - method/estimator.md
      - method/accuracy.md
      - method/accuracy-per-byte.md
  - Development:
      - development/architecture.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false}
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
site_dir: build/site
