"""The questions of unit 6: imitation, and Q-learning with features."""

import numpy as np

from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.types import Env
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import Record, checked_action, record, spec_of
from crowd_gym.course.sources import notebook_env
from crowd_gym.loading.agents import make_agent

from .shared import gain_over_baseline, numbers

_manager = notebook_env(__file__)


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


def _imitation_step(apprentice: type, seed: int) -> float:
    """The step size that one example reveals, where the teacher chose the only busy worker.

    The weights start at 0, so all workers are equally likely. The slope for the second feature,
    the load, is therefore 1 less the mean load.
    """
    env = _manager()
    spec = spec_of(env)
    observation, _ = env.reset(seed=0)
    loads = np.eye(spec.layout.rows)[0]
    spec.layout.write(observation, "load", loads)
    agent = apprentice(spec, seed)
    agent.imitate(observation[None], np.array([0]))
    return float(agent.weights[1] / (1 - loads.mean()))


def _after_improving(apprentice: type, seed: int) -> float:
    env = _manager()
    games = _record_teacher(env, 30, seed, noise=0.6)
    agent = apprentice(spec_of(env), seed)
    agent.improve(*games)
    return gain_over_baseline(env, agent, 15, seed + 1)


def _farsighted_choices(env: Env, apprentice: type, seed: int) -> float:
    """How often `improve` learns to give up 0.2 now for 5 on the next step.

    Half of the team is busy. In one data set the busy workers lead to the valuable state, and in
    the other the idle ones do. The steps are shuffled, so only `next_observations` links them.
    """
    spec = spec_of(env)
    rng = np.random.default_rng(seed)
    layout = spec.layout
    first, info = env.reset(seed=int(rng.integers(2**32)))
    is_busy = np.arange(layout.rows) % 2 == 1

    def state(reputation: float, load: float | Floats, effort_left: float) -> Array:
        observation: Array = first.copy()
        fields = {"reputation": reputation, "load": load, "effort_left": effort_left}
        for name, value in (fields | {"productivity": 15.0}).items():
            layout.write(observation, name, value)
        return observation

    start = state(0.5, np.where(is_busy, 0.8, 0.3), 50)
    valuable = state(0.9, 0.5, 90)
    worthless = state(0.1, 0.5, 5)
    right = []
    for pays_later in (is_busy, ~is_busy):
        steps = []
        for worker, pays in enumerate(pays_later):
            following = valuable if pays else worthless
            steps.append((start, worker, 0.0 if pays else 0.2, following, False))
            steps.append((following, worker, 5.0 if pays else 0.0, following, True))
        shuffled = [steps[each % len(steps)] for each in rng.permutation(50 * len(steps))]
        agent = apprentice(spec, seed)
        agent.improve(*map(np.array, zip(*shuffled, strict=True)))
        agent.reset()
        right.append(pays_later[checked_action(agent.act(start, info), layout.rows)])
    return float(100 * np.mean(right))


QUESTIONS = (
    FunctionQuestion(
        "imitation_slope",
        2,
        lambda rng: [(numbers(rng, 3, 2), numbers(rng, 2) - 1, int(rng.integers(3)))],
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
        lambda rng: [(numbers(rng, 3), numbers(rng, 3, 2), rng.permutation(3) == 0, 0.9)],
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
                1,
                _after_imitating,
                "After `imitate`, {:.0f}% of its choices are like the teacher's (needed: {}%).",
                80,
                "Add each example's slope to the weights. `act` must take the highest preference.",
            ),
            Threshold(
                1,
                _after_improving,
                "After `improve`, it earns {:.1f} percentage points more than the teacher "
                "(needed: {}).",
                10,
                "Fit the features of the rows that were chosen to the targets, then work out new "
                "targets with the new weights. Keep gamma at about 0.5.",
            ),
            Threshold(
                3,
                lambda agent, seed: _farsighted_choices(_manager(), agent, seed),
                "It gives up a small reward for a larger later one in {:.0f}% of the tests.",
                100,
                "Fit to `q_targets`, with a gamma above 0, and not to the rewards alone. Work the "
                "targets out again after each fit.",
            ),
            Threshold(
                1,
                lambda agent, seed: abs(_imitation_step(agent, seed) - 0.3),
                "The step size of `imitate` is off by {:.3f} (allowed: {}).",
                0.001,
                "Add 0.3 times each example's slope to `self.weights`, once, and keep the "
                "notebook's features.",
                at_most=True,
            ),
        ),
        (_manager,),
    ),
)
