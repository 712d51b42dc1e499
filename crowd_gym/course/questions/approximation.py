"""The questions on imitation (unit 6), functions of sets (unit 7) and the project (unit 9)."""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym.core.agent import Agent
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.types import Env, Wrapper
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.playing import Record, checked_action, play, record, spec_of
from crowd_gym.course.questions.kinds import AgentQuestion, Case, FunctionQuestion, Threshold
from crowd_gym.course.questions.methods import farsighted_choices
from crowd_gym.loading.agents import make_agent

_manager = partial(gym.make, "crowd/AgileManager-v0", rules="paper", rounds=4)
_market = partial(gym.make, "crowd/TaskArrangementWorker-v0", days=15)
_hard = partial(gym.make, "crowd/AgileManagerHard-v0")


def _numbers(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.uniform(0.1, 2, shape).round(1)


def _gain_over_baseline(env: Env, agent: Agent | type, episodes: int, seed: int) -> float:
    """How much more the agent earns than `load-balance` on the same episodes."""
    own = play(env, agent, episodes, seed)
    with trusted():
        baseline = play(env, make_agent("load-balance", env, seed=seed), episodes, seed)
    return float(np.mean(own.metrics["earned"] - baseline.metrics["earned"]))


@trusted()
def _record_teacher(env: Env, episodes: int, seed: int, noise: float = 0.0) -> Record:
    return record(env, make_agent("load-balance", env, seed=seed), episodes, seed, noise)


def _after_imitating(apprentice: type, seed: int) -> float:
    env = _manager()
    agent = apprentice(spec_of(env), seed)
    examples = _record_teacher(env, 10, seed)
    agent.imitate(examples.observations, examples.actions)
    own = record(env, agent, 3, seed + 1)
    loads = agent.layout.read(own.observations, "load")
    # The teacher breaks ties between equal loads at random.
    return float(100 * np.mean(loads[np.arange(len(loads)), own.actions] <= loads.min(1) + 0.1))


def _after_imitating_another(apprentice: type, seed: int) -> float:
    """This teacher takes the busiest worker, so an agent with a fixed rule fails one of the two."""
    env = _manager()
    spec = spec_of(env)
    seen = _record_teacher(env, 3, seed, noise=1.0).observations
    loads = spec.layout.read(seen, "load")
    agent = apprentice(spec, seed)
    agent.imitate(seen, loads.argmax(1))
    agent.reset()
    info = env.reset(seed=0)[1]
    rows = [checked_action(agent.act(each, info), spec.layout.rows) for each in seen]
    return float(100 * np.mean(loads[np.arange(len(loads)), rows] >= np.median(loads, axis=1)))


def _after_improving(apprentice: type, seed: int) -> float:
    env = _manager()
    games = _record_teacher(env, 30, seed, noise=0.6)
    agent = apprentice(spec_of(env), seed)
    agent.improve(*games)
    return _gain_over_baseline(env, agent, 15, seed + 1)


IMITATION = (
    FunctionQuestion(
        "imitation_slope",
        2,
        lambda rng: [(_numbers(rng, 3, 2), _numbers(rng, 2) - 1, int(rng.integers(3)))],
        "It is the chosen row, less the mean row under the policy's own probabilities.",
        {
            "The sign is wrong: the chosen row should become likelier.": (
                lambda model, *case: -model(*case)
            ),
            "Weigh the mean row by the policy's probabilities, and not equally.": (
                lambda model, rows, weights, chosen: model(rows, 0 * weights, chosen)
            ),
        },
    ),
    FunctionQuestion(
        "q_targets",
        2,
        lambda rng: [(_numbers(rng, 3), _numbers(rng, 3, 2), rng.permutation(3) == 0, 0.9)],
        "Take the largest next value along axis 1, and count it only where the episode goes on.",
        {
            "Nothing follows a step that ends the episode, so add no later value there.": (
                lambda model, rewards, later, _, gamma: model(rewards, later, rewards < 0, gamma)
            ),
            "It takes the largest value of the whole table. Use max(axis=1).": (
                lambda model, rewards, later, *rest: model(rewards, 0 * later + later.max(), *rest)
            ),
        },
    ),
    AgentQuestion(
        "Apprentice",
        (
            Threshold(
                0,
                _after_imitating_another,
                "After a teacher who takes the busiest worker, {:.0f}% of its choices are busy "
                "workers (needed: {}%).",
                60,
                "`imitate` must learn from the examples, by adding their slopes to the weights.",
            ),
            Threshold(
                2,
                _after_imitating,
                "After `imitate`, {:.0f}% of its choices are like the teacher's (needed: {}%).",
                80,
                "Add each example's slope to the weights, and let `act` take the best score.",
            ),
            Threshold(
                1,
                _after_improving,
                "After `improve`, it earns {:.1f} points more than the teacher (needed: {}).",
                10,
                "Fit the features of the rows that were chosen to the targets, then work out new "
                "targets with the new weights. Keep gamma at about 0.5.",
            ),
            Threshold(
                3,
                lambda agent, seed: farsighted_choices(_manager(), agent, seed),
                "It gives up a small reward for a larger later one in {:.0f}% of the tests.",
                100,
                "Fit to `q_targets`, with a gamma above 0, and not to the rewards alone. Work the "
                "targets out again after each fit.",
            ),
        ),
        (_manager,),
    ),
)


def _masked_scores(rng: np.random.Generator) -> list[Case]:
    mask = rng.permutation(4) > 0
    return [(_numbers(rng, 4), mask), (_numbers(rng, 4) + 1000, mask)]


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


SETS = (
    FunctionQuestion(
        "masked_softmax",
        2,
        _masked_scores,
        "Padding must get exactly 0, and the probabilities must add up to 1. Subtract the largest "
        "score before np.exp, which overflows on large ones.",
        {
            "It gives the padding a probability above 0. Set its scores to -np.inf first.": (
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


def _project(agent: type, seed: int) -> float:
    return _gain_over_baseline(_hard(), agent, 20, seed)


_BEATS = "It earns {:.1f} points more than load-balance (needed: {})."

PROJECT = (
    FunctionQuestion(
        "refit",
        2,
        lambda rng: [(_numbers(rng, 5, 2), rng.permutation(5) * 1.0, keep) for keep in (2, 3)],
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
        (_hard, partial(gym.make_vec, "crowd/AgileManagerHard-v0")),
    ),
)
