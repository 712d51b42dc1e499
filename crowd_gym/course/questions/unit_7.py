"""The questions of unit 7: functions of sets."""

from typing import Any

import numpy as np

from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.types import Wrapper
from crowd_gym.course.kinds import AgentQuestion, Case, FunctionQuestion, Threshold
from crowd_gym.course.playing import play, spec_of
from crowd_gym.course.sources import notebook_env

from .shared import numbers

_market = notebook_env(__file__)


def _masked_scores(rng: np.random.Generator) -> list[Case]:
    mask = rng.permutation(4) > 0
    return [(numbers(rng, 4), mask), (numbers(rng, 4) + 1000, mask)]


class _EarliestDeadlineWorkers(Wrapper):
    """Workers enter the task that closes first, so a fixed rule for the usual market fails."""

    def reset(self, **kwargs: Any) -> tuple[Observation, Info]:
        self._last = self.env.reset(**kwargs)
        return self._last

    def step(self, action: int) -> tuple[Observation, float, bool, bool, Info]:
        last_observation, last_info = self._last
        layout = spec_of(self.env).layout
        in_play = (last_info["action_mask"] > 0) & (layout.view(last_observation, "entered") == 0)
        left = np.where(in_play, layout.view(last_observation, "time_left"), np.inf)
        observation, _, terminated, truncated, info = self.env.step(action)
        info = {**info, "entered_row": int(left.argmin()) if in_play.any() else -1}
        self._last = observation, info
        return observation, float(left[action] == left.min()), terminated, truncated, info


def _hit_rate(agent: type, seed: int) -> float:
    return float(100 * np.concatenate(play(_market(), agent, 2, seed).rewards).mean())


def _earliest_deadline_hit_rate(agent: type, seed: int) -> float:
    env = _EarliestDeadlineWorkers(_market(days=3))
    return float(100 * play(env, agent, 1, seed).rewards[0].mean())


QUESTIONS = (
    FunctionQuestion(
        "masked_softmax",
        2,
        _masked_scores,
        "Padding must get exactly 0, and the probabilities must add up to 1. Subtract the largest "
        "logit before np.exp, which overflows on large ones.",
        {
            "It gives the padding a probability above 0. Set its logits to -np.inf first.": (
                lambda model, scores, _: model(scores, np.ones(4, bool))
            ),
            "The probabilities add up to less than 1. Mask before you divide by the sum.": (
                lambda model, scores, mask: model(scores, np.ones(4, bool)) * mask
            ),
        },
    ),
    FunctionQuestion(
        "ranks",
        2,
        lambda rng: [(rng.permutation(values),) for values in ([1.0, 3, 7, 8], [2.0, 2, 1, 5])],
        "Compare every pair with values[:, None] > values, and count along axis 1.",
        {
            "argsort says where the smallest is, and not which place each value has.": (
                lambda _, values: values.argsort()
            ),
            "Equal values must get the same rank.": lambda _, values: values.argsort().argsort(),
        },
    ),
    AgentQuestion(
        "Recommender",
        (
            Threshold(
                0,
                _earliest_deadline_hit_rate,
                "Where all enter the task that closes first, it predicts {:.0f}% (needed: {}%).",
                50,
                "It must learn workers' preferences in `observe`, by adding the slope to its "
                "weights.",
            ),
            Threshold(
                6,
                _hit_rate,
                "In the usual market it predicts {:.1f}% (needed: {}%).",
                7,
                "Learn in `observe` from the row that was entered, with the inputs from before the "
                "step, and only where `entered_row` is not -1. Use all ten inputs.",
            ),
        ),
        (_market,),
    ),
)
