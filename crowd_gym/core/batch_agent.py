"""The optional methods by which an agent plays many episodes at once."""

from collections.abc import Sequence
from typing import Protocol, TypeGuard, runtime_checkable

from crowd_gym.core.agent import Agent
from crowd_gym.core.arrays import Array


class BatchAgent(Agent, Protocol):
    """An agent that can act in every env of a vector env, and needs no `observe` there."""

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses for each env what `act` would. The action of an ended episode is ignored."""


@runtime_checkable
class KeepsBatchState(Protocol):
    """A `BatchAgent` that keeps something for each env, such as a memory or a generator."""

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env. Row `i` is the same env until the next call."""


def acts_in_batches(agent: Agent) -> TypeGuard[BatchAgent]:
    """Whether the agent has batch methods that were written for its `act`, `reset` and `observe`.

    A subclass that changes one of those, and only inherits its batch counterpart, would otherwise
    be scored as its parent.
    """
    act_batch = _levels_defining(agent, "act_batch")
    if not act_batch:
        return False
    act = _levels_defining(agent, "act")
    stateful = _levels_defining(agent, "reset") + _levels_defining(agent, "observe")
    # With no `reset_batch`, only the first class that had `act_batch` is known to need no state.
    reset_batch = _levels_defining(agent, "reset_batch") or act_batch[-1:]

    acts_alike = all(act_batch[0] <= level for level in act + stateful)
    resets_alike = all(reset_batch[0] <= level for level in stateful)
    return acts_alike and resets_alike


def _levels_defining(agent: Agent, method: str) -> list[int]:
    """Where a method is defined: 0 is the object, 1 its class, and higher levels are its bases."""
    owners = (agent, *type(agent).__mro__)
    return [level for level, owner in enumerate(owners) if method in getattr(owner, "__dict__", ())]
