"""The questions of unit 9: the project."""

from functools import cache, partial

import gymnasium as gym

from crowd_gym.core.agent import Agent
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import play
from crowd_gym.course.sources import notebook_env
from crowd_gym.loading.agents import make_agent

from .shared import numbers

_hard = notebook_env(__file__)

EPISODES = 20
# An agent earns one point for each of these percentages that it reaches. They are closer at the
# top, where gains are harder. The last leaves room for the noise of 20 episodes.
LEVELS = (40, 50, 55, 60, 65, 70, 75, 78, 80, 82, 84, 86, 88, 90, 91, 92, 93, 94)


def _mean_earned(agent: Agent | type, seed: int) -> float:
    return float(play(_hard(), agent, EPISODES, seed).metrics["earned"].mean())


@cache
def _built_in_earned(name: str, seed: int) -> float:
    with trusted():
        return _mean_earned(make_agent(name, _hard(), seed=seed), seed)


def _gap_closed(agent: type, seed: int) -> float:
    """Its result where `load-balance` is 0 and `heuristic` is 100. All get the same teams."""
    earned = _mean_earned(agent, seed)
    low = _built_in_earned("load-balance", seed)
    high = _built_in_earned("heuristic", seed)
    return 100 * (earned - low) / (high - low)


def _hint(level: int) -> str:
    if level < 60:
        return (
            "Favour good reputations, but weigh load more: a worker who is given too much is "
            "late, and tires for rounds to come. The search can find the balance."
        )
    if level < 85:
        return "Try cues for overload, and for giving the best tasks to the best workers."
    return "Estimate the probability that each worker does this task well and on time."


_CLOSES = "It gets {:.1f}% of the way from load-balance to the heuristic (needed: {}%)."

QUESTIONS = (
    FunctionQuestion(
        "refit",
        2,
        lambda rng: [(numbers(rng, 5, 2), rng.permutation(5) * 1.0, keep) for keep in (2, 3)],
        "Take the `keep` rows with the best results, then their mean and np.std along axis 0.",
        {
            "It keeps the worst. argsort puts the highest results last.": (
                lambda model, tried, scores, keep: model(tried, -scores, keep)
            )
        },
    ),
    AgentQuestion(
        "Manager",
        tuple(Threshold(1, _gap_closed, _CLOSES, level, _hint(level)) for level in LEVELS),
        # The notebook's search uses the vector env.
        (_hard, partial(gym.make_vec, *_hard.args, **_hard.keywords)),
    ),
)
