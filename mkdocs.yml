site_name: coopfit
site_description: Predict an outcome from several views of the same samples.
use_directory_urls: false   # so that the pages of site/ also open as files
exclude_docs: tools/
hooks: [docs/tools/site_hooks.py]
extra_css: [site.css]

nav:
  - Getting started:
      - index.md
      - tutorial.md
      - ideas.md
      - r.md
      - from-r.md
  - Worked studies:
      - studies/stool-test.md
      - studies/labor-onset.md
      - studies/ultrasound.md
      - studies/survival.md
  - Guides:
      - Planning and reading a run:
          - choosing.md
          - sample-size.md
          - report.md
          - clinical.md
          - subsets.md
          - experiments.md
      - Your data:
          - files.md
          - recipes.md
          - transforms.md
          - annotation.md
          - encoders.md
          - bags.md
          - cohorts.md
      - Your outcome:
          - outcomes.md
          - survival.md
          - decisions.md
      - Using a model:
          - uncertainty.md
          - stable-features.md
          - panels.md
          - export.md
          - explanations.md
          - python.md
          - cluster.md
      - Extending coopfit:
          - plugins.md
          - readers.md
  - Explanation:
      - method.md
      - tuning.md
      - comparison.md
      - architecture.md
  - Reference:
      - commands.md
      - yaml.md
      - formats.md
      - learners.md
      - run-folder.md
      - model-files.md
      - Python API:
          - api/index.md
          - api/regressor.md
          - api/classifier.md
          - api/survival.md
          - api/functions.md
          - api/data.md
          - api/plots.md
          - api/plugins.md
      - references.md
  - Results:
      - results.md
      - published.md
      - reliability.md
      - performance.md

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false   # the site loads nothing from other hosts
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/tools/literal_types.py]
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
