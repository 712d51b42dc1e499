# Nothing may come from another host: so no fonts, repo_url, analytics or `offline` plugin.
site_name: crowd-gym
site_description: Crowdsourcing decision problems as fast Gymnasium environments
strict: true
use_directory_urls: false  # The built site also opens from a folder, though without search.
theme:
  name: material
  font: false
  icon:
    logo: material/account-group
  palette:
    primary: indigo
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight
    - toc.integrate
extra_css:
  - site.css
hooks:
  - tools/site_pages.py
  - tools/site_tables.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_section_style: list
            extensions: [tools/site_docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
# tools/site_pages.py adds the README as index.md, contributing.md, and the API reference.
nav:
  - Overview: index.md
  - Tutorial: getting_started.md
  - How-to guides:
      - Train:
          - agents.md
          - training.md
          - set_ppo.md
          - libraries.md
          - algorithms.md
          - planning.md
          - evaluation.md
      - Benchmark:
          - benchmarking.md
          - benchmark_figures.md
          - reports.md
          - leaderboard.md
      - Use your own data:
          - data.md
          - market_data.md
          - public_data.md
          - envs/labelling.md
      - Teach:
          - teaching.md
          - course.md
          - students.md
          - own_course.md
          - grading.md
  - Environments:
      - interface.md
      - envs/budgeted_assignment.md
      - envs/gold_task_bandit.md
      - envs/worker_hiring.md
      - envs/agile_manager.md
      - envs/task_arrangement.md
      - hard.md
      - memory.md
      - pettingzoo.md
      - tiny.md
      - speed.md
  - "Appendix: the papers":
      - papers/budgeted_assignment.md
      - papers/gold_task_bandit.md
      - papers/worker_hiring.md
      - papers/agile_manager.md
      - papers/task_arrangement.md
      - papers/ddqn.md
  - Contributing:
      - contributing.md
      - adding_an_env.md
