site_name: EvoPR
theme: readthedocs
validation:
  anchors: warn
nav:
  - index.md
  - Tasks:
      - minimize.md
      - ask-tell.md
      - spaces.md
      - constraints.md
      - noise.md
      - tuning.md
      - record.md
      - parallel.md
      - run-files.md
      - command.md
      - spreadsheets.md
      - plots.md
      - optuna.md
      - nevergrad.md
  - Background:
      - reference.md
      - method.md
      - benchmarks.md
      - paper.md
      - architecture.md
