# MkDocs refuses a config file that stands directly among its pages, so this one has a folder.
site_name: prlnumba
docs_dir: ..
site_dir: ../../build/manual
exclude_docs: /site/
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would be fetched
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [manual.css]

markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            members: [to_frame, plot]
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - Power systems: tutorial-power-systems.md
      - Algebraic geometry: tutorial-algebraic-geometry.md
      - Reinforcement learning: tutorial-rl.md
  - Solving: [command.md, systems.md, polynomials.md, results.md, tracing.md, proof.md, estimate.md]
  - Grids: [operating-points.md, subdivision.md, margins.md, network-files.md, network-model.md]
  - Searching and learning: [search.md, environments.md, agents.md, running.md, sweeps.md]
  - Reference:
      - api.md
      - glossary.md
      - troubleshooting.md
      - formats.md
      - limits.md
      - benchmarks.md
      - contributing.md
  - Appendix:
      - Overview: appendix/index.md
      - appendix/methods.md
      - appendix/agents.md
      - appendix/records.md
      - appendix/reproduction.md
      - appendix/estimate-accuracy.md
      - appendix/tracing.md
      - appendix/polynomials.md
      - appendix/subdivision.md
      - appendix/margins.md
