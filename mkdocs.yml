site_name: islands
site_description: A distributed island-model optimizer for problems with hard constraints
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [wide.css]
hooks: [scripts/site_hook.py]
markdown_extensions:
  - md_in_html
  - pymdownx.superfences
  - tables
  - toc: { permalink: true, toc_depth: 3 }
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }
not_in_nav: benchmarks/tables/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., core]
          options:
            extensions: [unpack_typeddict]
            preload_modules: [islands_core]
            heading_level: 3
            filters: ["!^_"]
            merge_init_into_class: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Recipes:
      - recipes/simulator.md
      - recipes/cluster.md
      - recipes/corners.md
      - recipes/calibration.md
      - recipes/front.md
      - recipes/roster.md
      - recipes/queue.md
      - recipes/scatter.md
      - recipes/switching.md
      - examples/README.md
  - Problems:
      - problems.md
      - variables.md
      - fronts.md
      - noise.md
      - scenarios.md
      - fits.md
      - files.md
  - Runs:
      - running.md
      - costly.md
      - ask_and_tell.md
      - clusters.md
      - analysis.md
      - logs.md
  - Algorithms:
      - auto.md
      - large.md
      - algorithms.md
      - extending.md
      - papers.md
  - Benchmarks:
      - benchmarks.md
      - benchmarks/large.md
      - benchmarks/noise.md
      - benchmarks/simulators.md
      - benchmarks/engineering.md
      - benchmarks/variables.md
      - benchmarks/quality.md
      - benchmarks/hard.md
      - benchmarks/fronts.md
      - benchmarks/methods.md
      - benchmarks/clusters.md
      - benchmarks/drills.md
      - benchmarks/speed.md
      - benchmarks/analysis.md
      - benchmarks/data.md
  - Look up:
      - glossary.md
      - reference.md
      - architecture.md
