"""The state and rules of a batch of envs, which both the single env and the vector env wrap."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from gymnasium.spaces import Discrete

from crowd_gym.core import streams
from crowd_gym.core.agent import NOT_STATED, ProblemSpec
from crowd_gym.core.arrays import Array, Bools, Floats, Ints
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.errors import InputError
from crowd_gym.core.jit import rule
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments, Function, ReadOnlyArguments, Space

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STATE_BYTES = 8 * 2**30


class Common(NamedTuple):
    """The part of the state that every problem has. The rules keep it up to date."""

    observation: Array
    mask: Array
    reward: Floats
    done: Bools
    invalid: Bools
    streams: Array
    # Which of the problem's named things each row shows, where rows are shuffled.
    identity: Ints

    @staticmethod
    def allocate(layout: Layout, num_envs: int) -> "Common":
        return Common(
            observation=zeros((num_envs, layout.size), np.float32),
            mask=zeros((num_envs, layout.num_actions), np.int8),
            reward=np.zeros(num_envs),
            done=np.ones(num_envs, np.bool_),
            invalid=np.zeros(num_envs, np.bool_),
            streams=streams.allocate_streams(num_envs),
            identity=zeros((num_envs, layout.rows), np.int64),
        )


@rule
def open_episode(common: Common, env: int) -> None:
    """Starts an episode: reseeds the streams, clears the flags and shuffles the rows.

    A generator calls this first.

    Args:
        common: The shared part of the state.
        env: The env's index.
    """
    streams.begin_episode(common.streams[env])
    streams.permutation(common.streams[env, streams.INSTANCE], common.identity[env])
    common.done[env] = False
    common.invalid[env] = False


def zeros(shape: tuple[int, ...], dtype: type[np.generic] = np.float64) -> Array:
    """Allocates a zeroed array for the state.

    Args:
        shape: The array's shape.
        dtype: The array's type.

    Raises:
        InputError: The array would exceed `MAX_STATE_BYTES` or the available memory.
    """
    size = float(np.prod(shape, dtype=np.float64)) * np.dtype(dtype).itemsize
    if size > MAX_STATE_BYTES:
        raise InputError(
            f"the instance is too large: one of its arrays needs {size / 2**30:,.0f} GiB, and the "
            f"limit is {MAX_STATE_BYTES // 2**30} GiB; use fewer envs or smaller sizes"
        )
    try:
        return np.zeros(shape, dtype)
    except MemoryError:
        raise InputError(
            f"the instance is too large: one of its arrays needs {size / 2**30:,.1f} GiB, which is "
            "more memory than is left; use fewer envs or smaller sizes"
        ) from None


def mechanisms_on(**is_on: bool) -> frozenset[str]:
    """Returns the names of the mechanisms that are on, for `Simulator.mechanisms`."""
    return frozenset(name for name, on in is_on.items() if on)


def _named_arrays(group: Any, left_out: Sequence[str]) -> Iterator[tuple[str, Array]]:
    """Yields the arrays of a named tuple, and of those inside it under dotted names."""
    for name, value in group._asdict().items():
        if name in left_out:
            continue
        if isinstance(value, np.ndarray):
            yield name, value
        elif hasattr(value, "_asdict"):
            for inner_name, array in _named_arrays(value, left_out):
                yield f"{name}.{inner_name}", array


class _HasCommon(Protocol):
    @property
    def common(self) -> Common: ...


if TYPE_CHECKING:  # Before Python 3.13, only type checkers know of defaults.
    import typing_extensions

    State = typing_extensions.TypeVar("State", bound=_HasCommon, default=Any)
    Source = typing_extensions.TypeVar("Source", default=Any)
else:
    State = TypeVar("State")
    Source = TypeVar("Source")

# Takes the state, an env's index and its action, which is a number or an array of scores.
StepRule: TypeAlias = Callable[[State, int, Any], None]


class Simulator(ABC, Generic[State, Source]):
    """Binds a problem's config, generator, rules, metrics and renderers.

    Args:
        config: An instance of `config_type`.
        num_envs: The number of envs in the batch.
    """

    problem: ClassVar[str]
    config_type: ClassVar[type[BaseConfig]]
    # The random baseline, the oracle and any other policy from the problem's `oracle.py`.
    policies: ClassVar[Mapping[str, Function]]
    # Arguments that give a better signal to learn from, but not to score by.
    training_keywords: ReadOnlyArguments = MappingProxyType({})
    # The fields of the state that go into `info`.
    info_keys: ClassVar[tuple[str, ...]] = ()
    # The fields of the state that all envs share and no rule changes, which a snapshot leaves out.
    shared_fields: tuple[str, ...] = ()
    # Whether threads may call `start` at once for different envs: it needs no shared scratch space.
    starts_in_threads: ClassVar[bool] = False
    # The columns that `write_hidden_state` fills, as descriptions by name.
    hidden_fields: Mapping[str, str] = MappingProxyType({})
    # The hidden state just before each env's last reset, once `keep_final_hidden_state` was called.
    final_hidden_state: Array = np.zeros(0, np.float32)

    # Set by `__init__`. The state is a named tuple of arrays whose field `common` is a `Common`.
    layout: Layout
    known: Arguments
    # The names of the mechanisms that are on, from which agents choose their hyperparameters.
    mechanisms: frozenset[str] = NOT_STATED
    # The value of the argument `observation`, for a problem that has it.
    observation: str = "summaries"
    state: State
    # What the generator draws instances from.
    source: Source
    # The names that `Common.identity` indexes. Without them, renderers only number the rows.
    names: Sequence[str] = ()

    @abstractmethod
    def __init__(self, config: Any, num_envs: int) -> None: ...

    @staticmethod
    @abstractmethod
    def start(state: State, source: Source, envs: Ints, /) -> None:
        """Draws new instances for these envs and writes their first observations."""

    @property
    @abstractmethod
    def step(self) -> StepRule[State]:
        """The compiled rule for one env and action, which it trusts to lie in the space.

        Threads call it at once for different envs, so it writes only to that env's arrays.
        """

    @staticmethod
    @abstractmethod
    def metrics(state: State, env: int, /) -> dict[str, float]: ...

    @staticmethod
    @abstractmethod
    def describe(state: State, env: int, labels: list[str], /) -> str: ...

    @staticmethod
    @abstractmethod
    def draw(state: State, env: int, labels: list[str], figure: "Figure", /) -> None: ...

    @staticmethod
    def write_hidden_state(state: State, envs: Ints, out: Array, /) -> None:
        """Writes the `hidden_fields` of these envs into `out`, zeros of shape (env, row, field).

        A problem that has `hidden_fields` overrides it. It must not change the episode.
        """
        raise NotImplementedError("a simulator with `hidden_fields` needs `write_hidden_state`")

    def hidden_state(self, envs: Ints | None = None) -> Array:
        """Returns a new array of the hidden state of these envs, or by default of all."""
        envs = np.arange(len(self.state.common.done)) if envs is None else envs
        out = np.zeros((len(envs), self.layout.rows, len(self.hidden_fields)), np.float32)
        self.write_hidden_state(self.state, envs, out)
        return out

    def keep_final_hidden_state(self) -> None:
        """Makes every later reset first save the hidden state in `final_hidden_state`."""
        if not len(self.final_hidden_state):
            shape = len(self.state.common.done), self.layout.rows, len(self.hidden_fields)
            self.final_hidden_state = zeros(shape, np.float32)

    def reset(self, envs: Ints) -> None:
        if len(self.final_hidden_state):
            self.final_hidden_state[envs] = self.hidden_state(envs)
        self.start(self.state, self.source, envs)

    @property
    def full_name(self) -> str:
        """The problem, and whatever else but the arguments sets this env apart from its others."""
        return self.problem

    def env_arrays(self) -> dict[str, Array]:
        """Returns the live arrays that make up a snapshot, each with one entry for each env."""
        named = _named_arrays(self.state, self.shared_fields)
        arrays = {name: array for name, array in named if array.size}
        for name, array in arrays.items():
            if array.shape[:1] != self.state.common.done.shape:
                raise TypeError(
                    f"{name} has no entry for each env, so `shared_fields` must name it"
                )
        return arrays

    def data_arrays(self) -> Sequence[Array]:
        """Returns what was read from `data`. Without it, a snapshot identifies data by its path."""
        return ()

    def redraw_future(self, env: int, rng: np.random.Generator) -> None:
        """Draws again whatever the generator drew in advance for the rest of this episode.

        The env's streams have just been reseeded. It must not change the observation or the info.
        """

    def measure(self, env: int) -> dict[str, float]:
        return self.metrics(self.state, env)

    def owed(self, env: int) -> float:
        """Returns the reward earned but withheld until the last step. Only plots use it."""
        return float(self.all_owed()[env])

    def all_owed(self) -> Floats:
        """Returns `owed` for every env. A built-in problem overrides this one, for batches."""
        return np.zeros(len(self.state.common.done))

    def row_labels(self, env: int) -> list[str]:
        identities = self.state.common.identity[env]
        if not self.names:
            return [str(row) for row in range(len(identities))]
        return [f"{row}: {self.names[which]}" for row, which in enumerate(identities)]

    def action_space(self) -> Space:
        return Discrete(self.layout.num_actions)

    def problem_spec(self) -> ProblemSpec:
        return ProblemSpec(
            self.problem,
            self.layout.space(),
            self.action_space(),
            self.layout,
            dict(self.known),
            self.mechanisms,
            self.observation,
        )

    def reward_array(self) -> Array:
        """Returns the live rewards: one per env, or a row per env for several objectives."""
        return np.asarray(self.state.common.reward)

    def info_arrays(self) -> dict[str, Array]:
        """The live arrays behind `info`. None may be a view, or a copied env would lose it."""
        common = self.state.common
        extras = {key: getattr(self.state, key) for key in self.info_keys}
        return {"action_mask": common.mask, "invalid_action": common.invalid, **extras}
