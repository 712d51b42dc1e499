"""The agent interface, and the problem description that an agent receives."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import wraps
from types import FunctionType
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from gymnasium.spaces import Box

from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.batch_rng import BatchRng
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.layout import Layout
from crowd_gym.core.step_events import report_privileged_policy
from crowd_gym.core.types import Function, ReadOnlyArguments, Space

# Sums that are equal on paper differ in their last digits.
_TIE_TOLERANCE = 1e-9

# A spec that does not state its mechanisms has those of these that are keys of `known`.
_MECHANISM_KEYS = frozenset({"checked", "families", "fatigue", "memory", "reactive", "turnover"})


class _NotStated(frozenset[str]):
    """The default of `ProblemSpec.mechanisms`, as opposed to a statement that none is on."""


NOT_STATED: frozenset[str] = _NotStated()


@dataclass(frozen=True)
class ProblemSpec:
    """The public description of a problem, from `env.unwrapped.problem_spec`.

    Attributes:
        problem: The family, such as `"budgeted_assignment"`.
        observation_space: The env's observation space.
        action_space: The env's action space.
        layout: The names of the parts of both.
        known: The arguments that a platform would know. Each env's page lists them.
        mechanisms: The names of the mechanisms that are on, such as `"turnover"`. A paper variant
            has none, and each env's page lists its own. If it is left out, it is read from the
            keys of `known`.
        observation: `"summaries"` if the observation sums up the past, or `"events"` if it shows
            only the present and the events of the last step.
    """

    problem: str
    observation_space: Box
    action_space: Space
    layout: Layout
    known: ReadOnlyArguments
    mechanisms: frozenset[str] = NOT_STATED
    observation: str = "summaries"

    def __post_init__(self) -> None:
        if isinstance(self.mechanisms, _NotStated):
            object.__setattr__(self, "mechanisms", _MECHANISM_KEYS.intersection(self.known))


class Transition(NamedTuple):
    """One step: what `act` was given and chose, then what `step` returned, in its order.

    Build it as `Transition(observation, info, action, *env.step(action))`.

    Attributes:
        observation: What the agent saw.
        info: The `info` that came with it.
        action: What the agent chose.
        next_observation: What the step led to.
        reward: A float, or an array where there are several objectives.
        terminated: Whether the episode has reached its end.
        truncated: Whether a time limit has cut it short.
        next_info: The `info` that came with `next_observation`.
    """

    observation: Observation
    info: Info
    action: Any
    next_observation: Observation
    reward: Any
    terminated: bool
    truncated: bool
    next_info: Info


@runtime_checkable
class Agent(Protocol):
    """A policy, built as `MyAgent(spec, seed=seed)` from a `ProblemSpec`."""

    def reset(self) -> None:
        """Starts an episode. It is called before the first `act` of each."""

    def act(self, observation: Observation, info: Info) -> Any:
        """Chooses an action.

        Args:
            observation: The env's flat observation, whose parts `spec.layout` names.
            info: What came with it. `info["action_mask"]` is 1 for each legal action.

        Returns:
            The number of an action, or for a ranked list a score for each row.
        """

    def observe(self, transition: Transition) -> None:
        """Receives the outcome of the last action.

        Args:
            transition: The observation, the action and what `step` returned.
        """


def _checked_act(method: Function) -> Function:
    def act(self: "BaseAgent", observation: Observation, *more: Any, **named: Any) -> Any:
        if not self._is_observing:
            self._check_observing(observation)
        return method(self, observation, *more, **named)

    return act


def _checked_observe(method: Function) -> Function:
    def observe(self: "BaseAgent", transition: Transition) -> None:
        self._is_observing = True
        self._first_observation = None
        method(self, transition)

    return observe


_CHECKED_METHODS = {"act": _checked_act, "observe": _checked_observe}


class BaseAgent:
    """The base class of the built-in agents.

    Args:
        spec: The problem's public description.
        seed: Seeds the agent's own random generator.
    """

    # Until `observe` is first called: the observation of the first `act`.
    _first_observation: Array | None = None
    _is_observing = False

    # An agent that has `act_batch` plays fewer episodes than this faster one at a time.
    _min_batch_size = 1
    # Set by `reset_batch`, in an agent that makes random choices.
    _batch_rng: BatchRng | None = None
    _uses_batch_seeds = True

    def __init_subclass__(cls, **options: Any) -> None:
        """Makes every agent that overrides `observe` warn if it is played without it."""
        super().__init_subclass__(**options)
        for name, checked in _CHECKED_METHODS.items():
            method = vars(cls).get(name)  # An inherited method has already been wrapped.
            if isinstance(method, FunctionType):
                setattr(cls, name, wraps(method)(checked(method)))

    def __init__(self, spec: ProblemSpec, seed: int | None = None) -> None:
        self._spec = spec
        self._layout = spec.layout
        self._rng = np.random.default_rng(seed)

    def reset(self) -> None:
        """Starts an episode."""

    def act(self, observation: Observation, info: Info) -> Any:
        """Chooses an action."""
        raise NotImplementedError

    def observe(self, transition: Transition) -> None:
        """Receives the outcome of the last action."""

    def _check_observing(self, observation: Observation) -> None:
        if type(self).observe is BaseAgent.observe:
            self._is_observing = True
        elif self._first_observation is None:
            self._first_observation = np.array(observation)
        elif not np.array_equal(observation, self._first_observation):
            self._is_observing = True  # So that it warns only once.
            warnings.warn(
                f"{type(self).__name__} plays badly unless observe() is called after each step: "
                "agent.observe(crowd_gym.Transition(observation, info, action, *env.step(action)))",
                DataWarning,
                stacklevel=3,
            )

    def _ignore_batch_seeds(self) -> None:
        """Makes each env of a batch draw what a copy of this agent would."""
        self._uses_batch_seeds = False

    def _seed_batch(self, seeds: Sequence[int]) -> None:
        self._batch_rng = BatchRng(self._batch_generators(seeds))

    def _batch_generators(self, seeds: Sequence[int]) -> list[np.random.Generator]:
        """For each env, the generator that the agent would play that episode with."""
        if self._uses_batch_seeds:
            return [self._rng_when_built(seed) for seed in seeds]
        return [copy.deepcopy(self._rng) for _ in seeds]

    def _rng_when_built(self, seed: int) -> np.random.Generator:
        """The generator as `__init__` leaves it."""
        return np.random.default_rng(seed)

    def _random_index(self, allowed: Array) -> int:
        """A random index at which `allowed` is not zero."""
        options = allowed.nonzero()[0]
        if len(options) <= 1:
            return int(options[0])
        return int(options[int(self._rng.random() * len(options))])

    def _masked_argmax(self, values: Array, allowed: Array) -> int:
        """Returns the allowed index with the largest value, breaking ties at random."""
        values = np.where(allowed, values, -np.inf)
        return self._random_index(values >= values[values.argmax()] - _TIE_TOLERANCE)

    def _argmax(self, values: Array) -> Array:
        """Returns the argmax along the last axis, breaking ties at random."""
        leaders: Array = (values + _TIE_TOLERANCE * self._rng.random(values.shape)).argmax(axis=-1)
        return leaders


class RandomAgent(BaseAgent):
    """Takes any legal action with equal probability."""

    _min_batch_size = 16

    def act(self, observation: Observation, info: Info) -> Any:
        return self._random_index(info["action_mask"])

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env of a batch, with a seed for each."""
        self._seed_batch(seeds)

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses an action for each env of a batch."""
        legal_so_far = (masks != 0).cumsum(axis=1)
        counts = legal_so_far[:, -1]
        if self._batch_rng is None:
            draws = self._rng.random(counts.shape)
        else:  # `act` draws nothing if only one action is legal.
            draws = self._batch_rng.random(counts.shape, where=counts > 1)
        actions: Array = (legal_so_far > (draws * counts)[:, None]).argmax(axis=1)
        return actions


class PrivilegedPolicy(BaseAgent):
    """Reads the env's hidden state, so it is a reference point and is not ranked with agents.

    Args:
        spec: The problem's public description.
        seed: Seeds the policy's own random generator.
        simulator: The simulator of the single env that the policy plays.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, *, simulator: Any) -> None:
        super().__init__(spec, seed)
        self._simulator = simulator
        self._state = simulator.state
        report_privileged_policy()

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        report_privileged_policy()
