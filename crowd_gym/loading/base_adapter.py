"""`Adapter`: the one interface through which training handles whatever a factory has built.

`adapters.py` implements it for algorithm classes and training functions. `AgentAdapter` implements
it for everything that already acts: an agent, a model or a policy function.
"""

import tempfile
import weakref
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Self, TypeVar

from crowd_gym.core.agent import Agent, ProblemSpec
from crowd_gym.core.curve import Curve
from crowd_gym.core.errors import InputError, SavedAgentError
from crowd_gym.core.history import DeclaresHistory, TrainingHistory
from crowd_gym.core.learner import Learner, MakeEnvs, Saveable
from crowd_gym.loading.players import Policy


class Adapter(ABC):
    """Trains an agent, says whether it is trained, and holds its learning curve."""

    @property
    @abstractmethod
    def agent(self) -> Agent:
        """The object that acts and is saved, which `train` returns."""

    @property
    @abstractmethod
    def policy(self) -> Policy:
        """What training has produced, which is what is scored."""

    @property
    @abstractmethod
    def trained(self) -> bool:
        """Whether it can be scored without any more training."""

    @property
    @abstractmethod
    def curve(self) -> Curve | None:
        """The curve of its training in this process, or `None` if there has been none."""

    @property
    @abstractmethod
    def supports_checkpoints(self) -> bool:
        """Whether a save of it can be loaded again."""

    @abstractmethod
    def check_trainable(self, name: str, must_save: bool) -> None:
        """Raises `InputError` if it cannot be trained, or must be saved and cannot be."""

    @abstractmethod
    def learn(self, make_envs: MakeEnvs, steps: int | None) -> None:
        """Trains for `steps` env steps in total, or for its own budget if that is `None`."""

    @abstractmethod
    def mark_trained(self, curve: Curve | None) -> None:
        """Records that it has been trained. `curve` is `None` if that was in another process."""

    @abstractmethod
    def for_spec(self, old: ProblemSpec, new: ProblemSpec, seed: int) -> "Adapter":
        """An adapter that plays the problem `new` with what this one has learnt on `old`."""

    @property
    def history(self) -> TrainingHistory | None:
        """How the agent was trained, if that was recorded here or the agent declares it."""
        record = _TrainingRecord.of(self.agent)
        if record is not None and record.history is not None:
            return record.history
        return self.agent.history if isinstance(self.agent, DeclaresHistory) else None

    def record_history(self, history: TrainingHistory) -> None:
        with suppress(TypeError):  # An object with `__slots__` may not allow weak references.
            record = _TrainingRecord.of(self.agent) or _TrainingRecord.attach(self.agent)
            record.history = history


def adapt(agent: Agent) -> Adapter:
    return agent if isinstance(agent, Adapter) else AgentAdapter(agent)


class AgentAdapter(Adapter):
    """Adapts an agent object. All adapters of one object share what is known of its training."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent

    @property
    def agent(self) -> Agent:
        return self._agent

    @property
    def policy(self) -> Policy:
        return self._agent

    @property
    def trained(self) -> bool:
        if not isinstance(self._agent, Learner):
            return True
        if _TrainingRecord.of(self._agent) is not None:
            return True
        return bool(getattr(self._agent, "trained", False))

    @property
    def curve(self) -> Curve | None:
        record = _TrainingRecord.of(self._agent)
        return None if record is None else record.curve

    @property
    def supports_checkpoints(self) -> bool:
        return isinstance(self._agent, Saveable)

    def check_trainable(self, name: str, must_save: bool) -> None:
        lacks_save = must_save and not hasattr(self._agent, "save")
        if lacks_save or not isinstance(self._agent, Learner):
            raise InputError(f"the agent {name} does not train: it has no learn() and save()")

    def learn(self, make_envs: MakeEnvs, steps: int | None) -> None:
        assert isinstance(self._agent, Learner), "check_trainable comes first"
        self._agent.learn(make_envs, steps)

    def mark_trained(self, curve: Curve | None) -> None:
        with suppress(TypeError):  # An object with `__slots__` may not allow weak references.
            record = _TrainingRecord.of(self._agent) or _TrainingRecord.attach(self._agent)
            record.curve = curve

    def for_spec(self, old: ProblemSpec, new: ProblemSpec, seed: int) -> Adapter:
        """An agent keeps the spec that it was built with, so it is saved and loaded again."""
        if old.layout == new.layout and repr(old.known) == repr(new.known):
            return self
        if isinstance(self._agent, Saveable):
            return AgentAdapter(_reloaded(self._agent, new, seed))
        if old.observation_space.shape != new.observation_space.shape:
            raise InputError(
                f"it was trained on {old.layout.rows} rows and is scored on {new.layout.rows}, "
                "which needs save(folder) and load(folder, spec, seed)"
            )
        return self


SaveableAgent = TypeVar("SaveableAgent", bound=Saveable)


def _reloaded(agent: SaveableAgent, spec: ProblemSpec, seed: int) -> SaveableAgent:
    with tempfile.TemporaryDirectory() as folder:
        agent.save(Path(folder))
        try:
            return type(agent).load(Path(folder), spec, seed=seed)
        except SavedAgentError as error:
            cause = error.cause  # The temporary folder's name would mean nothing to the user.
        except InputError as error:
            cause = str(error)
    raise InputError(f"it cannot play what is scored: {cause}")


class _TrainingRecord(weakref.ref[Agent]):
    """Marks an object as trained, and holds its curve and history, for as long as it lives.

    It is a weak reference to the object, which Python can list, and not an attribute of it. An
    attribute would get into the user's saves, and into the digest by which a run is recognised.
    """

    curve: Curve | None = None
    history: TrainingHistory | None = None

    @classmethod
    def of(cls, agent: Agent) -> Self | None:
        for reference in weakref.getweakrefs(agent):
            if isinstance(reference, cls):
                return reference
        return None

    @classmethod
    def attach(cls, agent: Agent) -> Self:
        record = cls(agent)
        # A finalizer holds its arguments, and so the record, until the agent is collected.
        weakref.finalize(agent, lambda _: None, record)
        return record
