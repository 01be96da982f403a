site_name: cachebid
site_description: Strategic users in an edge-caching market
site_dir: build/site
use_directory_urls: false  # so that the pages open from a folder, with no server
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
extra_css: [site.css]
validation:
  links:
    anchors: warn
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/nested]  # `make docs` links it
          options:
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            show_if_no_docstring: true
            members_order: source
nav:
  - index.md
  - tutorial.md
  - Agents: [agents.md, mesa.md]
  - Deviations: [mechanisms.md, best-rules.md, deviations.md]
  - Decisions: [logs.md, pilots.md, sweeps.md, results.md]
  - Markets: [model.md, scenarios.md, stations.md, data.md]
  - reference.md
  - For contributors: [architecture.md, benchmarks.md]
