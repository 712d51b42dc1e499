"""The questions of unit 9: the project."""

from functools import partial

import gymnasium as gym

from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.sources import notebook_env

from .shared import gain_over_baseline, numbers

_hard = notebook_env(__file__)


_BEATS = "It earns {:.1f} points more than load-balance (needed: {})."


def _project(agent: type, seed: int) -> float:
    return gain_over_baseline(_hard(), agent, 20, seed)


QUESTIONS = (
    FunctionQuestion(
        "refit",
        2,
        lambda rng: [(numbers(rng, 5, 2), rng.permutation(5) * 1.0, keep) for keep in (2, 3)],
        "Take the `keep` rows with the highest scores, then their mean and np.std along axis 0.",
        {
            "It keeps the worst. argsort puts the highest scores last.": (
                lambda model, tried, scores, keep: model(tried, -scores, keep)
            )
        },
    ),
    AgentQuestion(
        "Manager",
        (
            Threshold(
                8,
                _project,
                _BEATS,
                8,
                "Favour good reputations, but weigh load more: a worker who is given too much is "
                "late, and tires for rounds to come. The search can find the balance.",
            ),
            Threshold(
                10,
                _project,
                _BEATS,
                13,
                "Add the two cues that the question describes, for overload and for giving the "
                "best tasks to the best workers. Then search again.",
            ),
        ),
        # The notebook's search uses the vector env.
        (_hard, partial(gym.make_vec, *_hard.args, **_hard.keywords)),
    ),
)
