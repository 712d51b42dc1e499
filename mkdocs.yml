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
# tools/site_pages.py adds the README as index.md, contributing.md, changelog.md and the API reference.
nav:
  - Overview: index.md
  - Write a training script:
      - 1. Install, train and rank: getting_started.md
      - 2. Learn the environment API: interface.md
      - 3. Use SB3 or another library: libraries.md
      - 4. Write your own algorithm: algorithms.md
  - Benchmark an algorithm:
      - 1. Meet the Hard variants: hard.md
      - 2. See the scores to beat: leaderboard.md
      - 3. Run the benchmark: benchmarking.md
      - 4. Read the report: benchmark_figures.md
  - Teach:
      - 1. Play the problems by hand: playing.md
      - 2. Choose units of the course: course.md
      - 3. Get students started: students.md
      - 4. Set your own questions: own_course.md
      - 5. Grade the class: grading.md
  - Reference:
      - The five problems:
          - envs/budgeted_assignment.md
          - envs/gold_task_bandit.md
          - envs/worker_hiring.md
          - envs/agile_manager.md
          - envs/task_arrangement.md
      - More on the environments:
          - memory.md
          - pettingzoo.md
          - tiny.md
          - speed.md
      - Agents:
          - agents.md
          - training.md
          - set_ppo.md
          - planning.md
      - Results:
          - evaluation.md
          - reports.md
      - Real data:
          - data.md
          - market_data.md
          - public_data.md
          - envs/labelling.md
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
      - changelog.md
