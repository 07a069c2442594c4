site_name: aipflow
site_description: Digital preservation on Apache Airflow
use_directory_urls: false  # so that the built manual can be read from a folder, without a server

theme:
  name: readthedocs
  highlightjs: false  # which would be loaded from another host

extra_css: [style.css]

markdown_extensions:
  - sane_lists  # so that numbered steps keep their numbers after a block of code
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - About aipflow: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - For archivists:
      - archivist.md
      - life-cycle.md
      - formats.md
      - migration.md
      - proofs.md
      - trials.md
  - Moving in:
      - Archivematica: moving-in/archivematica.md
      - Preservica: moving-in/preservica.md
      - DSpace: moving-in/dspace.md
      - RODA: moving-in/roda.md
      - APTrust: moving-in/aptrust.md
      - The National Archives: moving-in/national-archives.md
  - For operators:
      - operator.md
      - service.md
      - production.md
      - inbox.md
      - lanes.md
      - monitoring.md
      - housekeeping.md
      - proxy.md
      - logins.md
      - cluster.md
      - your-airflow.md
      - copies.md
      - s3.md
      - runbook.md
  - For developers:
      - architecture.md
      - commands.md
      - extending.md
  - Reference:
      - checks.md
      - aip.md
      - speed.md
      - limits.md
