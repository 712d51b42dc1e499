"""The questions of unit 2: Q-learning."""

from functools import partial

import numpy as np

from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.sources import notebook_env

from .shared import CLOSES, NO_BOOTSTRAP_AT_END, NO_DISCOUNT, TINY_ASSIGNMENT, gap_closed

EPISODES = 3000
_gap_closed = partial(gap_closed, EPISODES, (TINY_ASSIGNMENT, notebook_env(__file__)))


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
        first = np.asarray(agent.policy())[0]
        chosen = first.argmax() if first.ndim else first
        right.append(chosen == onward)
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
                3,
                _gap_closed,
                CLOSES,
                40,
                "Does `act` explore, and does the target count the next state's value? "
                "Without either, the agent keeps to what pays at once.",
            ),
            Threshold(
                0,
                _off_policy_choices,
                "From a poor policy's steps, it finds the best action in {:.0f}% of the tests.",
                100,
                "Q-learning is off-policy: `learn` must move Q[state, action] towards the target "
                "of question 2, whatever is done next.",
            ),
            Threshold(
                3,
                _gap_closed,
                CLOSES,
                85,
                "It learns, but slowly or noisily. Explore more, and let the step start at 1 "
                "and shrink with the visits to that state and action.",
            ),
        ),
    ),
)
