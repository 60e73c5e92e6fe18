site_name: socwelfare
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py, docs/site_math.py]
exclude_docs: "*.py"
extra_css: [site.css]
theme:
  name: readthedocs
  highlightjs: false
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3, slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: ["docs/site_hooks.py:Importers", "docs/site_hooks.py:Docstrings"]
            docstring_style: google
            docstring_options:
              {warn_unknown_params: true, warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_if_no_docstring: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - Overview: index.md
  - tutorial.md
  - examples.md
  - How to:
      - how-to/verify.md
      - how-to/attack.md
      - how-to/instances.md
      - how-to/traces.md
      - how-to/policy.md
      - how-to/predictions.md
      - how-to/extend.md
      - how-to/solvers.md
      - how-to/stream.md
      - how-to/study.md
      - how-to/exhibits.md
  - Choosing: [choosing/policy.md, choosing/solver.md]
  - Theory:
      - theory/model.md
      - theory/price-curves.md
      - theory/whole-jobs.md
      - theory/guard.md
      - theory/replan.md
      - theory/certificates.md
      - theory/alm.md
  - Findings: [findings/audit.md, findings/baselines.md, findings/traces.md, findings/solvers.md]
  - Reference:
      - reference/symbols.md
      - reference/commands.md
      - reference/instances.md
      - reference/importing.md
      - reference/policies.md
      - reference/verification.md
      - reference/certificate.md
      - reference/adversaries.md
      - reference/extensions.md
      - reference/solvers.md
      - reference/benchmarks.md
      - reference/streams.md
      - reference/studies.md
      - reference/exhibits.md
      - reference/limits.md
      - reference/api.md
