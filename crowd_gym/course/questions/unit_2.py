"""The questions of unit 2: Q-learning."""

from functools import partial
from typing import Any

import numpy as np

from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import checked_action
from crowd_gym.course.sources import notebook_env

from .shared import CLOSES, NO_BOOTSTRAP_AT_END, NO_DISCOUNT, TINY_ASSIGNMENT, gap_closed

EPISODES = 3000
_gap_closed = partial(gap_closed, EPISODES, (TINY_ASSIGNMENT, notebook_env(__file__)))

# A case worked by hand, with gamma 0.5. The first two steps make state 1 worth 8. The third is a
# first visit, with the target 1 + 0.5 * 8. The fourth ends the episode, so its target is 3.
_WORKED_STEPS = (
    (1, 0, 8.0, 2, True),
    (1, 1, 2.0, 2, True),
    (0, 0, 1.0, 1, False),
    (0, 0, 3.0, 1, True),
)
# Q[0, 0] after this many of those steps.
_WORKED_VALUES = {3: 5.0, 4: 5 + (3 - 5) / 2**0.6}


def _first_action(agent: Any) -> int:
    """The best action of state 0, whether `policy` gives actions or probabilities."""
    first = np.asarray(agent.policy())[0]
    return int(first.argmax() if first.ndim else first)


def _right_updates(learner: type, seed: int) -> float:
    """How many of the worked values it reaches, to within 0.01.

    The table may have any name, so a value is read through `policy`. One visit gives the other
    action a value just above or just below it, and the policy must then prefer the larger.
    """

    def preferred(steps: int, other_value: float) -> int:
        agent = learner(3, 2, np.random.default_rng(seed))
        agent.gamma = 0.5
        for step in _WORKED_STEPS[:steps]:
            agent.learn(*step)
        agent.learn(0, 1, other_value, 2, True)
        return _first_action(agent)

    return sum(
        preferred(steps, value - 0.01) == 0 and preferred(steps, value + 0.01) == 1
        for steps, value in _WORKED_VALUES.items()
    )


def _exploration_error(learner: type, seed: int) -> float:
    """The largest error in how often `act` takes each of four actions, in percentage points."""
    errors = []
    for epsilon, expected in ((0.0, [0, 0, 100, 0]), (0.8, [20, 20, 40, 20])):
        agent = learner(2, 4, np.random.default_rng(seed))
        agent.epsilon = epsilon
        agent.learn(0, 2, 5.0, 1, True)
        actions = [checked_action(agent.act(0), 4) for _ in range(4000)]
        percentages = 100 * np.bincount(actions, minlength=4) / len(actions)
        errors.append(np.abs(percentages - expected).max())
    return float(max(errors))


def _off_policy_choices(learner: type, seed: int) -> float:
    """How often it finds the best first action from the steps of a poor policy.

    One first action earns 2 and ends the episode. The other leads to a choice between 10 and -20,
    where the recorded policy usually takes -20. So only a target with a maximum prefers it.
    """
    right = []
    for onward in (0, 1):
        agent = learner(3, 2, np.random.default_rng(seed))
        for episode in range(200):
            agent.learn(0, 1 - onward, 2.0, 2, True)
            agent.learn(0, onward, 0.0, 1, False)
            is_good = episode % 4 == 0
            agent.learn(1, int(is_good), 10.0 if is_good else -20.0, 2, True)
        right.append(_first_action(agent) == onward)
    return float(100 * np.mean(right))


QUESTIONS = (
    FunctionQuestion(
        "epsilon_greedy",
        2,
        lambda rng: [(rng.permutation(n) - 1.0, int(rng.integers(1, 5)) / 10) for n in (2, 4)],
        "Give every action epsilon / n, and the best one 1 - epsilon on top.",
        {
            "Epsilon is the probability of exploring, and you have it as that of being greedy.": (
                lambda model, values, epsilon: model(values, 1 - epsilon)
            ),
            "A random choice can fall on the best action too, so share epsilon among all.": (
                lambda model, values, epsilon: model(values, epsilon / (1 - 1 / len(values)))
            ),
        },
    ),
    FunctionQuestion(
        "td_target",
        2,
        lambda rng: [
            (int(rng.integers(9)), rng.permutation(3) + 2.0, ended, 0.9) for ended in (False, True)
        ],
        "It is the reward, plus gamma times the largest next value unless the episode ended.",
        {
            NO_BOOTSTRAP_AT_END: lambda model, *case: model(*case[:2], False, case[3]),
            NO_DISCOUNT: lambda model, *case: model(*case[:3], 1.0),
            "Take the largest next value, not the mean: the policy being learnt is greedy.": (
                lambda model, reward, later, *rest: model(reward, later.mean()[None], *rest)
            ),
        },
    ),
    AgentQuestion(
        "QLearner",
        (
            Threshold(
                0,
                _off_policy_choices,
                "From a poor policy's steps, it finds the best action in {:.0f}% of the tests.",
                100,
                "Q-learning is off-policy: whatever is done next, `learn` must move "
                "Q[state, action] towards the target of question 2, and so count the next state's "
                "value.",
            ),
            Threshold(
                2,
                _gap_closed,
                CLOSES,
                40,
                "Does `act` explore? Without that, the agent keeps to what paid first.",
            ),
            Threshold(
                1,
                _exploration_error,
                "The shares of its actions are within {:.1f} percentage points of epsilon-greedy's "
                "(allowed: {}).",
                5,
                "Draw from `epsilon_greedy`, with `self.epsilon`. With four actions and an epsilon "
                "of 0.8, the best one is taken 40% of the time. With 0, it always is.",
                at_most=True,
            ),
            Threshold(
                2,
                _right_updates,
                "It gets {:.0f} of {} updates right.",
                len(_WORKED_VALUES),
                "Say that `self.gamma` is 0.5 and the next state is worth 8. A first visit with a "
                "reward of 1 must give 5. A second with a reward of 3, which ends the episode, "
                "must then give 5 + (3 - 5) / 2 ** 0.6 = 3.68.",
            ),
            Threshold(
                1,
                _gap_closed,
                CLOSES,
                85,
                "It learns, but slowly. Keep `epsilon` at 0.5 and `gamma` at 1.",
            ),
        ),
    ),
)
