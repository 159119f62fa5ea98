site_name: rbcontrol
site_description: Reliability-based design of structural controllers

nav:
  - Overview: index.md
  - Tutorial:
      - An earthquake: tutorial-earthquake.md
      - Wind: tutorial-wind.md
  - Describe the problem:
      - Use a finite-element model: finite-elements.md
      - Use a code spectrum and a hazard curve: code-spectrum.md
      - Use wind-tunnel data: wind.md
      - Design for several load cases: load-cases.md
      - Allow for yielding and saturation: yielding.md
      - Add bearings and nonlinear dampers: devices.md
  - Design and check:
      - Size dampers, or go active: active-or-passive.md
      - Compare layouts: compare-layouts.md
      - Make a design robust: tolerances.md
      - Prepare for installation: digital-controller.md
      - Sweep parameters: sweep.md
      - Manage long runs: long-runs.md
      - Choose an estimator: estimators.md
      - Work in a notebook: notebook.md
  - Reference:
      - Study format: study-format.md
      - Input and output files: files.md
      - Command line: command-line.md
      - Python:
          - Conventions: python.md
          - Models: python-models.md
          - Design: python-design.md
          - Estimators: python-estimators.md
          - Studies and files: python-studies.md
      - Glossary: glossary.md
  - Background:
      - Methods: methods.md
      - Validation and speed: validation.md
      - Architecture: architecture.md

exclude_docs: tools/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site loads nothing from another host.
  icon:
    logo: material/office-building
  palette:
    primary: custom
    accent: custom
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
extra_css: [assets/site.css]
extra:
  generator: false
  # The offline plugin would fetch a script of this name from another host, unless it finds one here.
  polyfills: [assets/iframe-worker.js]

hooks: [docs/tools/reference.py, docs/tools/equations.py]

markdown_extensions:
  - attr_list
  - def_list
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/tools/signatures.py]
            docstring_style: null
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            line_length: 88
            members_order: source
            inherited_members: true
            # Most methods serve the package itself. These are the ones for its users.
            filters:
              - "!.*"
              - "^(modes|matrices|isolated|eurocode8|asce7|of_records|fitted_spectrum)$"
              - "^(problem|simulation|paths|peaks|plot|table|to_control|from_control)$"
