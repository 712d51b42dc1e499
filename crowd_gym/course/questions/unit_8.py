"""The questions of unit 8: policy gradients."""

from functools import partial
from typing import Any

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import checked_action
from crowd_gym.course.sources import notebook_env
from crowd_gym.course.verdicts import WrongAnswerError

from .shared import CLOSES, NO_DISCOUNT, TINY_MANAGER, gap_closed

EPISODES = 3000
_gap_closed = partial(gap_closed, EPISODES, (notebook_env(__file__), TINY_MANAGER))


def _gradient_agreement(learner: type, seed: int) -> float:
    """The cosine between the changes of the first state's policy and REINFORCE's.

    The first action decides the reward of the second step. The state between them is new in every
    episode, so a method that bootstraps learns nothing. A cosine ignores the step size.
    """
    episodes = 40
    rng = np.random.default_rng(seed)
    agent = learner(episodes + 2, 2, rng)
    given = []
    expected = []
    baseline = 0.0
    before = _first_probs(agent)
    for between in range(1, episodes + 1):
        action = checked_action(agent.act(0), 2)
        agent.learn(0, action, 0.0, between, False)
        reward = action - 0.5 + rng.normal(scale=0.1)
        agent.learn(between, checked_action(agent.act(between), 2), reward, episodes + 1, True)
        baseline += max(1 / between, 0.05) * (reward - baseline)
        after = _first_probs(agent)
        given.append(np.diff(np.log(after / before)).item())
        expected.append((reward - baseline) * (action - before[1]))
        before = after
    # The first updates depend too much on how the baseline starts.
    own = np.array(given[5:])
    exact = np.array(expected[5:])
    return float(100 * own @ exact / max(np.linalg.norm(own) * np.linalg.norm(exact), 1e-12))


def _first_probs(agent: Any) -> Floats:
    policy = np.array(agent.policy(), float)
    if policy.ndim != 2:
        raise WrongAnswerError(
            "`policy` gives one action for each state, but REINFORCE learns a row of "
            "probabilities for each state."
        )
    return np.asarray(np.maximum(policy[0], 1e-300))


QUESTIONS = (
    FunctionQuestion(
        "returns_to_go",
        2,
        lambda rng: [(rng.integers(1, 9, n).tolist(), gamma) for n, gamma in ((3, 1.0), (5, 0.5))],
        "Go backwards: a step's return is its reward plus gamma times the next step's return.",
        {
            "They are in reverse order. The first entry belongs to the first step.": (
                lambda model, *case: model(*case)[::-1]
            ),
            NO_DISCOUNT: lambda model, rewards, _: model(rewards, 1.0),
        },
    ),
    FunctionQuestion(
        "log_slope",
        2,
        lambda rng: [(rng.normal(size=n).round(1), int(rng.integers(n))) for n in (2, 4)],
        "It is 1 for the action taken and 0 for the others, less each action's probability.",
        {"The sign is wrong: the action taken should go up.": lambda model, *case: -model(*case)},
    ),
    AgentQuestion(
        "Reinforce",
        (
            Threshold(
                2,
                _gap_closed,
                CLOSES,
                65,
                "Weigh each slope by the return from that step on, less the state's baseline, and "
                "add it to the preferences. Start a new list of steps for each episode.",
            ),
            Threshold(
                4,
                _gradient_agreement,
                "Its updates agree with REINFORCE's by {:.0f}% (needed: {}%).",
                80,
                "When an episode ends, add step * (return to go - baseline) * log_slope to the "
                "preferences of each state in it. `policy` returns their softmax.",
            ),
        ),
    ),
)
