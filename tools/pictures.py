"""Draws the pictures of the environments' pages: each problem's state in mid-episode.

python tools/pictures.py [ID ...]
"""

import sys
from itertools import islice
from pathlib import Path

from matplotlib.image import imsave

from crowd_gym import make_agent, registry
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.loading.envs import make_env

# The agent that plays, and for how many steps.
SCENES = {
    "crowd/BudgetedAssignment-v0": ("dta", 3000),
    "crowd/BudgetedAssignmentHard-v0": ("bayes-dual", 587),
    "crowd/GoldTaskBandit-v0": ("optimistic-commit", 200),
    "crowd/GoldTaskBanditHard-v0": ("optimistic-commit", 700),
    "crowd/WorkerHiring-v0": ("mc-voi", 1101),
    "crowd/WorkerHiringHard-v1": ("bayes-labeller", 496),
    "crowd/AgileManager-v0": ("bayes-planner", 138),
    "crowd/AgileManagerHard-v0": ("game-ai", 114),
    "crowd/TaskArrangementRequester-v0": ("choice-ranker", 2002),
    "crowd/TaskArrangementRequesterHard-v0": ("patient-ranker", 250),
}

for env_id in sys.argv[1:] or SCENES:
    agent, steps = SCENES[env_id]
    env = make_env(env_id, {"render_mode": "rgb_array"})
    list(islice(transitions(env, make_agent(agent, env, 0), 0), steps))
    images = Path(__file__).parents[1] / "docs" / "images"
    suffix = "_hard" if registry.is_hard(env_id) else ""
    imsave(images / f"{env.problem_spec.problem}{suffix}_state.png", env.render())
