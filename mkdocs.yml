site_name: Windcore
site_dir: build/site
use_directory_urls: false  # the pages open from disk, with no server
theme: { name: readthedocs, highlightjs: false }  # highlight.js would come from the internet
hooks: [scripts/manual_home.py]
validation: { anchors: warn, unrecognized_links: warn }
plugins:
  - mkdocstrings:
      handlers:
        python:
          # Study's parameters are pydantic fields, which its signature does not show.
          options: { docstring_style: numpy, show_source: false, show_root_heading: true, docstring_options: { warn_missing_types: false, warn_unknown_params: false } }
