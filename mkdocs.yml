site_name: roiqif
use_directory_urls: false  # so that the site opens from a folder too
theme:
  name: readthedocs
  highlightjs: false       # it would be fetched from another host
extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_root_full_path: false, show_source: false}

markdown_extensions:
  - toc:
      # Anchors as in the Markdown viewers, which keep a letter such as κ.
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode

validation:  # with --strict, each of these fails the build
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Start: [tutorial-maps.md, tutorial.md, which-number.md, glossary.md]
  - Guides: [inputs.md, recipes.md, questions.md, tfce.md, individuals.md, meta.md, report.md, running.md]
  - Reference:
      [configuration.md, formulas.md, input-rules.md, warnings.md, outputs.md, workflow.md, meta-rules.md, python.md,
       python-reference.md]
  - Method: [method.md, validation.md, performance.md, development.md]
