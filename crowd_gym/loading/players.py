"""Makes an agent of a trained model or of a policy function."""

import inspect
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from crowd_gym.core.agent import Agent, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Env, Function
from crowd_gym.loading.sb3.packing import PackedModel, pack
from crowd_gym.loading.sb3.player import model_player


class Model(Protocol):
    """A trained model in the style of Stable-Baselines3."""

    @property
    def predict(self) -> Function:
        """Returns an action and the recurrent state, given an observation."""


# Anything that can choose actions.
Policy: TypeAlias = Agent | Model | PackedModel | Function


def packed_if_model(policy: Policy) -> Policy:
    """A `PackedModel` for a model or its bound `predict`. Anything else is returned unchanged."""
    if inspect.ismethod(policy) and policy.__name__ == "predict":
        owner = policy.__self__
        if hasattr(owner, "learn"):
            return owner if isinstance(owner, Agent) else pack(owner)

    is_model = hasattr(policy, "predict") and not isinstance(policy, type | Agent)
    return pack(policy) if is_model else policy


def as_agent(policy: Policy, env: Env, name: str) -> Agent:
    """An agent for `env` from an agent, a model, or a function of `(observation, info)`."""
    policy = packed_if_model(policy)
    if isinstance(policy, PackedModel):
        return model_player(policy, env)
    if isinstance(policy, Agent):
        return policy
    if callable(policy):
        return _PolicyFunction(policy)
    raise InputError(
        f"{name} is not an agent: it needs reset(), act(observation, info) and "
        "observe(transition), or to be a function of (observation, info)"
    )


class _PolicyFunction:
    def __init__(self, policy: Callable[[Observation, Info], object]) -> None:
        self._policy = policy

    def reset(self) -> None:
        """A function has no state."""

    def act(self, observation: Observation, info: Info) -> Any:
        return self._policy(observation, info)

    def observe(self, transition: Transition) -> None:
        """A function does not learn."""
