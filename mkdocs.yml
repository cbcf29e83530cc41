site_name: stocktss
site_description: State-space analysis of fish stocks
use_directory_urls: false  # so that the built pages open from disk
exclude_docs: scripts/

nav:  # the hook below adds the API reference
  - index.md
  - tutorial.md
  - coming-from-r.md
  - Surveys and stock structure:
      - survey-indices.md
      - survey-models.md
      - stock-structure.md
      - year-classes.md
      - real-studies.md
      - how-sure.md
      - trends.md
      - marss.md
  - Assessment to advice:
      - recruitment.md
      - reference-points.md
      - harvest.md
  - Running it:
      - input-formats.md
      - figures-and-reports.md
      - api.md
      - cautions.md
      - clusters.md
  - About:
      - accuracy.md
      - performance.md
      - sources.md
      - architecture.md

validation:  # with --strict, each of these fails the build
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/scripts/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            # One entry may describe several arguments, as in "C, c: ...".
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: [docs/scripts/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
