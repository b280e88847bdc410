site_name: Forebay
site_description: Calibrated forecasts and risks for water utilities
site_dir: build/manual
# Pages are linked by their files' names, so the site also opens from a folder. Only its search needs a server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  # The site loads nothing from another host.
  font: false
  icon: { logo: material/waves }
  palette: { primary: blue grey }
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - how-to/install.md
  - Tutorials:
      - tutorials/morning-alert.md
      - tutorials/summer.md
      - tutorials/production.md
  - How-to guides:
      - Any model:
          - how-to/guide.md
          - how-to/python.md
      - Each kind:
          - how-to/quality.md
          - how-to/quality-ahead.md
          - how-to/extremes.md
          - how-to/storage.md
          - how-to/storage-seasons.md
          - how-to/level.md
          - how-to/supply.md
          - how-to/streamflow.md
          - how-to/system.md
          - how-to/study.md
      - Daily operation:
          - how-to/watch.md
          - how-to/feeds.md
          - how-to/console.md
          - how-to/scada.md
      - Running and extending it:
          - how-to/store.md
          - how-to/deployment.md
          - how-to/add-a-kind.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/specs.md
      - reference/python.md
      - reference/api.md
      - reference/records.md
      - reference/checks.md
  - Methods:
      - methods/evidence.md
      - methods/benchmarks.md
      - Each kind:
          - methods/quality.md
          - methods/quality-ahead.md
          - methods/extremes.md
          - methods/storage.md
          - methods/storage-seasons.md
          - methods/level.md
          - methods/supply.md
          - methods/streamflow.md
          - methods/system.md
          - methods/study.md
      - The software:
          - methods/checks.md
          - methods/scada.md
          - methods/performance.md
          - methods/timings.md
          - methods/architecture.md
