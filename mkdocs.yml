site_name: crowd-gym
strict: true
use_directory_urls: false  # The built site also opens from a folder.
theme:
  name: readthedocs
  highlightjs: false  # It would come from another host.
extra_css:
  - site.css
hooks:
  - tools/site_pages.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Guides:
      - interface.md
      - agents.md
      - training.md
      - set_ppo.md
      - scoring.md
      - libraries.md
      - data.md
      - market_data.md
      - public_data.md
      - benchmarking.md
      - benchmark_figures.md
      - leaderboard.md
      - hard.md
      - teaching.md
      - tiny.md
      - course.md
      - speed.md
  - Problems:
      - envs/budgeted_assignment.md
      - envs/budgeted_assignment_hard.md
      - envs/gold_task_bandit.md
      - envs/gold_task_bandit_hard.md
      - envs/worker_hiring.md
      - envs/worker_hiring_hard.md
      - envs/labelling.md
      - envs/agile_manager.md
      - envs/agile_manager_hard.md
      - envs/task_arrangement.md
      - envs/task_arrangement_hard.md
      - envs/task_arrangement_results.md
      - envs/ddqn.md
      - games.md
  - Developing:
      - contributing.md
      - adding_an_env.md
