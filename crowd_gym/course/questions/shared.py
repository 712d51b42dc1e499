"""Hints, test cases and measures that several units use."""

from collections.abc import Callable, Sequence
from functools import partial

import gymnasium as gym
import numpy as np

from crowd_gym.core.agent import Agent, Transition
from crowd_gym.core.arrays import Floats
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Env
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.playing import episode_steps, play, spec_of
from crowd_gym.course.tabular import practise
from crowd_gym.course.verdicts import WrongAnswerError
from crowd_gym.loading.agents import make_agent
from crowd_gym.tiny.planning import Model

TINY_ASSIGNMENT = partial(gym.make, "crowd/TinyAssignment-v0")
TINY_MANAGER = partial(gym.make, "crowd/TinyManager-v0")
solve = trusted()(Model.value_iteration)
NO_BOOTSTRAP_AT_END = "Nothing follows a step that ends the episode, so add no later value there."
NO_DISCOUNT = "The discount is missing: multiply what comes later by gamma."


CLOSES = "It gets {:.0f}% of the way from the greedy policy to the best one (needed: {}%)."


def probabilities(rng: np.random.Generator, count: int) -> Floats:
    return np.asarray(rng.choice(np.arange(11, 95), count, replace=False) / 100)


def numbers(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.uniform(0.1, 2, shape).round(1)


def played_steps(env: Env, agent_type: type, seed: int, episodes: int) -> list[Transition]:
    steps: list[Transition] = []
    for each in np.random.default_rng(seed).integers(2**32, size=episodes).tolist():
        agent = agent_type(spec_of(env), each)
        steps += episode_steps(env, agent, each, agent.act)
    return steps


def has_verb(layout: Layout, step: Transition, verb: str) -> bool:
    return layout.decode(step.action)[1].startswith(verb)


def gap_closed(episodes: int, envs: Sequence[Callable[[], Env]], learner: type, seed: int) -> float:
    """The trained policy's mean result on these envs, where greedy is 0 and optimal is 100."""
    shares = []
    for make in envs:
        env = make().unwrapped
        rng = np.random.default_rng(seed)
        model = Model.of(env)
        env_seed = int(rng.integers(2**32))
        agent = learner(*model.rewards.shape, rng)
        practise(env, agent, episodes, env_seed)
        policy = agent.policy()
        try:
            earned = model.expected_return(policy)
        except InputError as error:
            raise WrongAnswerError(f"What `policy` returns cannot be played: {error}.") from None
        greedy = model.expected_return(model.rewards.argmax(1))
        optimal = model.expected_return(solve(model)[0])
        shares.append(100 * (earned - greedy) / (optimal - greedy))
    return float(np.mean(shares))


def gain_over_baseline(env: Env, agent: Agent | type, episodes: int, seed: int) -> float:
    """How much more the agent earns than `load-balance` on the same episodes."""
    own = play(env, agent, episodes, seed)
    with trusted():
        baseline = play(env, make_agent("load-balance", env, seed=seed), episodes, seed)
    return float(np.mean(own.metrics["earned"] - baseline.metrics["earned"]))
