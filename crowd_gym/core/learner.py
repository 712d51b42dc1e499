"""The contract between an agent that trains and the code that trains it."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, cast, runtime_checkable

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Function

if TYPE_CHECKING:
    from torch import Tensor


class MakeEnvs:
    """The `make_envs` argument of `learn`, which makes the vector envs to train on.

    `train` passes a subclass that seeds and records the envs. This base class wraps a plain
    function, which a user may pass when calling `learn` directly.

    Attributes:
        fixed: The env arguments that the user set, which a learner should not change.
        steps_done: The steps before the checkpoint that this run resumes from, or 0.
        strict: Whether this is a benchmark, where `fixed` and the step budget are enforced.
    """

    def __init__(self, make: Function) -> None:
        self._make = make
        self.fixed: frozenset[str] = frozenset(getattr(make, "fixed", ()))
        self.steps_done: int = getattr(make, "steps_done", 0)
        self.strict: bool = getattr(make, "strict", False)

    @staticmethod
    def of(make_envs: Function) -> "MakeEnvs":
        """Returns `make_envs` itself, or wraps it if it is a plain function."""
        return make_envs if isinstance(make_envs, MakeEnvs) else MakeEnvs(make_envs)

    def __call__(self, num_envs: int = 1, **changes: Any) -> Any:
        """Returns a vector env of `num_envs` envs, with `changes` to the env's arguments."""
        return self._make(num_envs, **changes)

    def single(self, **changes: Any) -> Any:
        """Returns one Gymnasium env, whose reward is one number."""
        return cast(MakeEnvs, self._make).single(**changes)

    def log(self, scalars: Mapping[str, float]) -> None:
        """Adds the learner's own numbers to the next point of the learning curve."""
        log = getattr(self._make, "log", None)
        if log:
            log(scalars)

    def steps_left(self, steps: int | None, default_budget: int) -> int:
        """The steps to train for: `steps`, or else what a checkpoint has left of the default."""
        if steps is not None:
            return steps
        return max(default_budget - self.steps_done, 0)


@runtime_checkable
class Learner(Protocol):
    """An agent that can be trained. It may also have `trained` and `search_space`."""

    def learn(self, make_envs: MakeEnvs, steps: int | None, /) -> None:
        """Trains for `steps` env steps in total, or for the agent's own budget if it is `None`."""


@runtime_checkable
class Saveable(Protocol):
    """An agent that can be written to a folder and read back."""

    def save(self, folder: Path, /) -> None:
        """Writes everything that `load` needs."""

    @classmethod
    def load(cls, folder: Path, spec: ProblemSpec, /, seed: int | None = None) -> Self:
        """Returns the saved agent, ready to play the problem that `spec` describes."""


def check_finite(agent: str, tensors: Iterable["Tensor"]) -> None:
    """Raises `InputError` if any of these torch tensors holds NaN or an infinity."""
    if not all(tensor.isfinite().all() for tensor in tensors):
        raise InputError(
            f"the training of {agent} diverged, as its weights or its loss are no longer finite; "
            "try a lower learning rate"
        )
