"""Makes an agent of a trained model or of a policy function."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

from crowd_gym.core.agent import Agent, Transition
from crowd_gym.core.arrays import Info, Observation
from crowd_gym.core.checks import FLAG
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Env, Function
from crowd_gym.loading.sb3.packing import PackedModel, pack, predicts_as_sb3
from crowd_gym.loading.sb3.player import model_player


class Model(Protocol):
    """A trained model in the style of Stable-Baselines3."""

    @property
    def predict(self) -> Function:
        """Returns an action and the recurrent state, given an observation."""


# Anything that can choose actions.
Policy: TypeAlias = Agent | Model | PackedModel | Function


def packed_if_model(policy: Policy) -> Policy:
    """Packs a model, its bound `predict`, or `partial(model.predict, deterministic=...)`.

    Anything else is returned unchanged.
    """
    if (
        isinstance(policy, partial)
        and not policy.args
        and list(policy.keywords) == ["deterministic"]
    ):
        is_predict = inspect.ismethod(policy.func) and policy.func.__name__ == "predict"
        packed = packed_if_model(policy.func) if is_predict else None
        if isinstance(packed, PackedModel):
            return with_determinism(packed, policy.keywords["deterministic"])

    if inspect.ismethod(policy) and policy.__name__ == "predict":
        owner = policy.__self__
        if hasattr(owner, "learn") or predicts_as_sb3(owner):
            return owner if isinstance(owner, Agent) else pack(owner)

    is_model = hasattr(policy, "predict") and not isinstance(policy, type | Agent)
    return pack(policy) if is_model else policy


def with_determinism(packed: PackedModel, deterministic: object) -> PackedModel:
    return packed._replace(deterministic=FLAG("deterministic", deterministic))


def as_agent(policy: Policy, env: Env, name: str, seed: int | None = 0) -> Agent:
    """An agent for `env` from an agent, a model, or a function of `(observation, info)`.

    The seed fixes the actions of a model that samples.
    """
    policy = packed_if_model(policy)
    if isinstance(policy, PackedModel):
        return model_player(policy, env, seed)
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
