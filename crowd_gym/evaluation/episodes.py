"""Plays one episode, on an env with or without wrappers."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crowd_gym.core.agent import Agent, BaseAgent, Transition
from crowd_gym.core.arrays import Floats, Info, Ints, Observation
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.types import Env
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.wrapping import has_no_statistics, scoring_mode, wrappers_of

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv

_CURVE_POINTS = 20


class Episode(NamedTuple):
    """One episode's part of an `Evaluation`, which describes the fields."""

    curve: Floats
    metrics: dict[str, float]
    accrued: Floats
    masked: float


def episode_seeds(seed: int, episodes: int) -> list[tuple[int, int]]:
    """An env seed and an agent seed for each episode.

    Nearby values of `seed` share no episode. Asking for more episodes keeps the earlier ones.
    """
    words = np.random.SeedSequence(seed).generate_state(2 * episodes, np.uint64).tolist()
    # Some libraries reject an agent seed above 32 bits.
    return [(env, agent >> 32) for env, agent in zip(words[::2], words[1::2], strict=True)]


def curve_points(steps: int) -> Ints:
    """After how many of an episode's scored steps each point of its curve lies."""
    return np.arange(1, _CURVE_POINTS + 1) * steps // _CURVE_POINTS


def transitions(env: Env, agent: Agent, seed: int) -> Iterator[Transition]:
    observation, info = env.reset(seed=seed)
    agent.reset()
    ended = False
    while not ended:
        action = agent.act(observation, info)
        transition = Transition(observation, info, action, *env.step(action))
        agent.observe(transition)
        yield transition
        observation = transition.next_observation
        info = transition.next_info
        ended = transition.terminated or transition.truncated


def play(env: Any, agent: AgentFactory, env_seed: int, agent_seed: int) -> Episode:
    """Builds the agent and plays one episode, with the wrappers set up for scoring."""
    player, bypasses = build_player(env, agent, agent_seed)
    with scoring_mode(env, plain_actions=bypasses):
        if bypasses and env.action_space != env.unwrapped.action_space:
            raise InputError(f"{agent.name} cannot act through a wrapper with other actions")
        simulator = env.unwrapped._simulator
        earned = []
        owed = [0.0]
        invalid = simulator.state.common.invalid
        masked = 0
        for step in transitions(env, player, env_seed):
            if step.info.get("scored", True):
                earned.append(step.reward)
                owed.append(0.0 if step.terminated else simulator.owed(0))
                masked += invalid.item(0)

    rewards = np.array(earned)
    if rewards.ndim > 1:
        rewards = rewards.sum(axis=1)
    so_far = np.append(0.0, rewards.cumsum())
    points = curve_points(len(rewards))

    # A held-back reward counts early only if it was paid in full. A wrapper may have cut the
    # episode short, or rescaled the reward.
    settled = step.terminated and np.sum(step.reward) == simulator.reward_array()[0].sum()
    accrued = so_far + owed if settled else so_far
    masked_share = masked / max(len(rewards), 1)
    return Episode(so_far[points], env.unwrapped.metrics(), accrued[points], masked_share)


def build_player(env: Any, agent: AgentFactory, seed: int) -> tuple[Agent, bool]:
    """The agent for one episode, and whether it bypasses the env's wrappers.

    Built-in agents know only the env's own observations and actions, and so does a model that has
    its own observation statistics.
    """
    unwrapped = env.unwrapped
    if env is unwrapped:
        return agent.build(env, seed), False
    if agent.normalises_observations:
        return _BypassWrappers(agent.build(unwrapped, seed), unwrapped), True
    player = agent.build(env, seed)
    if isinstance(player, BaseAgent):
        is_own_policy = type(player) in unwrapped.simulator_type.policies.values()
        if is_own_policy or env.observation_space != unwrapped.observation_space:
            player = _BypassWrappers(player, unwrapped)
        return player, True
    if any(map(has_no_statistics, wrappers_of(env))):
        message = (
            "this env's NormalizeObservation has no statistics, so each episode makes its own; "
            f"give the env that {agent.name} was trained on"
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    return player, False


class _BypassWrappers:
    """Shows an agent the unwrapped env's observations, infos and rewards."""

    def __init__(self, agent: Agent, unwrapped: "CrowdEnv") -> None:
        self._agent = agent
        self._unwrapped = unwrapped

    def reset(self) -> None:
        self._agent.reset()

    def act(self, observation: object, info: Info) -> Any:
        self._seen = self._now()
        return self._agent.act(*self._seen)

    def observe(self, transition: Transition) -> None:
        observation, info = self._seen
        next_observation, next_info = self._now()
        rewards = self._unwrapped._simulator.reward_array()[0].copy()
        unwrapped_transition = transition._replace(
            observation=observation,
            info=info,
            next_observation=next_observation,
            reward=rewards,
            next_info=next_info,
        )
        self._agent.observe(unwrapped_transition)

    def _now(self) -> tuple[Observation, Info]:
        return self._unwrapped._common.observation[0].copy(), self._unwrapped._info()
