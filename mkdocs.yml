site_name: spatialincome
site_description: Municipal income from provincial totals, with intervals
use_directory_urls: false # so that the built site opens from a folder
theme:
  name: readthedocs
  highlightjs: false # which would come from a CDN
extra_css:
  - tables.css
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Which data do you have?: index.md
  - Recipes:
      - recipes/totals.md
      - recipes/towns.md
      - recipes/earlier-year.md
      - recipes/survey.md
      - recipes/tax-records.md
      - recipes/poverty.md
      - recipes/distribution.md
      - recipes/next-year.md
      - recipes/neighbourhoods.md
      - recipes/every-year.md
  - Your own study:
      - tutorial.md
      - files.md
      - indicators.md
      - checks.md
      - report.md
      - publishing.md
      - large-jobs.md
  - Methods:
      - area-to-point.md
      - prior.md
      - surveys.md
      - rates.md
      - distributions.md
      - spatial-sur.md
      - calibration.md
      - balancing.md
      - growth.md
  - Reference:
      - study-file.md
      - command-line.md
      - python.md
      - reference.md
      - sae-and-emdi.md
      - spsur-and-spreg.md
      - glossary.md
      - references.md
  - Project:
      - benchmarks.md
      - benchmark-data.md
      - architecture.md
