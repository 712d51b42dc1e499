"""Runs a student's agent in an env. The notebooks and the grader use the same loop."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from crowd_gym.core.agent import Agent, ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Floats, Info, Observation
from crowd_gym.core.types import Env
from crowd_gym.course.verdicts import WrongAnswerError, short_repr

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv


class CourseAgent:
    """The base class of a student's agent. Subclasses also work in `crowd_gym.evaluate`.

    Attributes:
        layout: Reads the named parts of an observation, and numbers the actions.
        known: The env's arguments that a platform would know.
        rng: A seeded NumPy generator.

    Args:
        spec: The env's public problem specification.
        seed: The seed of `rng`.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None) -> None:
        self.layout = spec.layout
        self.known = spec.known
        self.rng = np.random.default_rng(seed)

    def reset(self) -> None:
        """Starts an episode."""

    def act(self, observation: Observation, info: Info) -> Any:
        """Chooses an action. Subclasses must implement this.

        Args:
            observation: The current observation.
            info: The current info, whose `action_mask` is 1 for each allowed action.

        Returns:
            The index of an allowed action.
        """
        raise NotImplementedError

    def observe(self, transition: Transition) -> None:
        """Receives the outcome of the last action, to learn from it.

        Args:
            transition: The observation, action, reward and next observation of that step.
        """


class Played(NamedTuple):
    """The results of `play`."""

    # For each episode, the reward of each step.
    rewards: list[Floats]
    # For each of the env's metrics, its value in each episode.
    metrics: dict[str, Floats]


class Record(NamedTuple):
    """The transitions that `record` collected. Each array has one entry per step."""

    observations: Array
    actions: Array
    rewards: Floats
    next_observations: Array
    ended: Array


def play(
    env: Env, agent: Agent | type, episodes: int = 1, seed: int = 0, **settings: object
) -> Played:
    """Runs an agent for some episodes.

    Args:
        env: One of the crowdsourcing envs.
        agent: An agent, or an agent class, of which a new instance is made for each episode.
        episodes: The number of episodes.
        seed: Fixes the episodes, so that agents with the same seed get the same instances.
        **settings: Attributes to set on the agent, such as hyperparameters.

    Returns:
        Each episode's rewards and metrics.

    Raises:
        WrongAnswerError: If the agent returns an invalid or masked action.
    """
    rewards = []
    metrics = []
    seeds = np.random.default_rng(seed).integers(2**32, size=(episodes, 2))
    for env_seed, agent_seed in seeds.tolist():
        player = agent(spec_of(env), agent_seed) if isinstance(agent, type) else agent
        vars(player).update(settings)
        steps = episode_steps(env, player, env_seed, player.act)
        rewards.append(np.array([step.reward for step in steps]))
        metrics.append(cast("CrowdEnv", env.unwrapped).metrics())

    by_name = {name: np.array([each.get(name) for each in metrics]) for name in metrics[0]}
    return Played(rewards, by_name)


def record(env: Env, agent: Agent, episodes: int, seed: int = 0, noise: float = 0.0) -> Record:
    """Collects an agent's transitions, for imitation or offline learning.

    Args:
        env: One of the crowdsourcing envs.
        agent: The agent to record.
        episodes: The number of episodes.
        seed: Fixes the episodes and the noise.
        noise: The probability of replacing each action by a random allowed one.

    Returns:
        The transitions of all episodes, concatenated.

    Raises:
        WrongAnswerError: If the agent returns an invalid or masked action.
    """
    rng = np.random.default_rng(seed)

    def act(observation: Observation, info: Info) -> object:
        if rng.random() < noise:
            return rng.choice(np.flatnonzero(info["action_mask"]))
        return agent.act(observation, info)

    steps = [
        (step.observation, step.action, step.reward, step.next_observation, step.terminated)
        for env_seed in rng.integers(2**32, size=episodes).tolist()
        for step in episode_steps(env, agent, env_seed, act)
    ]
    return Record(*map(np.array, zip(*steps, strict=True)))


def spec_of(env: Env) -> ProblemSpec:
    return cast("CrowdEnv", env.unwrapped).problem_spec


def checked_action(action: object, count: int) -> int:
    """Returns the action as an `int` below `count`, or raises `WrongAnswerError`."""
    if isinstance(action, np.ndarray) and not action.ndim:
        action = action.item()
    if action is None:
        raise WrongAnswerError("`act` returns nothing. Is a `return` missing?")
    if not isinstance(action, int | np.integer) or not 0 <= action < count:
        raise WrongAnswerError(
            f"`act` returns {short_repr(action)}, but an action is a whole number "
            f"from 0 to {count - 1}."
        )
    return int(action)


def episode_steps(
    env: Env, agent: Agent, seed: int, act: Callable[[Observation, Info], object]
) -> Iterator[Transition]:
    """Plays one episode with `act`, and raises `WrongAnswerError` for an action not allowed."""
    observation, info = env.reset(seed=seed)
    agent.reset()
    ended = False
    while not ended:
        mask = info["action_mask"].tolist()
        action = checked_action(act(observation, info), len(mask))
        if not mask[action]:
            raise WrongAnswerError(
                f"`act` chooses action {action}, which is not allowed at that step. "
                'Choose only where info["action_mask"] is 1.'
            )
        outcome: tuple[Any, ...] = env.step(action)
        step = Transition(observation, info, action, *outcome)
        agent.observe(step)
        yield step
        observation = step.next_observation
        info = step.next_info
        ended = step.terminated or step.truncated
