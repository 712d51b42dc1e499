"""The base class of the tiny envs: a transition table, and a Gymnasium env that samples it."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike

from crowd_gym.core.actions import checked_actions
from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.checks import NONE, SEED, one_of, whole
from crowd_gym.core.config import CheckedArguments
from crowd_gym.core.env_state import (
    EnvState,
    Signature,
    arguments_of,
    content_of,
    future_rng,
    release,
)
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Env, ReadOnlyArguments
from crowd_gym.tiny.chart import Chart, Gauge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

State = TypeVar("State", bound=tuple[int, ...])
Entry: TypeAlias = tuple[float, int, float, bool]

# The number of the one state in which every episode ends.
END = 0
# A masked action is replaced and fined, so it is never the best and an episode never stalls.
FINE = 1.0
_RENDER_MODES = ["ansi", "rgb_array"]


class TinyEnv(Env, ABC, Generic[State]):
    """A finite MDP. A subclass gives the rules, and its docstring is its manual page.

    Attributes:
        P: `P[s][a]` lists `(probability, next_state, reward, terminated)`.
        initial_state_distrib: The probability of starting in each state.
        s: The present state.
        config: The arguments.
    """

    metadata = {"render_modes": _RENDER_MODES, "render_fps": 2}  # noqa: RUF012
    action_names: ClassVar[tuple[str, ...]]
    config_type: ClassVar[type[CheckedArguments]]
    state_type: Callable[..., State]

    def __init__(self, render_mode: str | None = None, **kwargs: Any) -> None:
        self.render_mode = (one_of(*_RENDER_MODES) | NONE)("render_mode", render_mode)
        self.config = self.config_type.parse(kwargs)
        self._states = [self._end(), *self._live_states()]
        self._numbers = {state: number for number, state in enumerate(self._states)}
        actions = range(len(self.action_names))
        self.observation_space = Discrete(len(self._states))
        self.action_space = Discrete(len(actions))

        self._masks = np.ones((len(self._states), len(actions)), np.int8)
        self.P: dict[int, dict[int, list[Entry]]] = {
            END: {action: [(1.0, END, 0.0, True)] for action in actions}
        }
        for number, state in enumerate(self._states[1:], 1):
            self._masks[number] = self._allowed(state)
            self.P[number] = {action: self._entries(state, action) for action in actions}
        self.initial_state_distrib = np.zeros(len(self._states))
        for prob, state in self._starts():
            self.initial_state_distrib[self._numbers[state]] += prob

        self.s = END
        self._started = False
        self._last: tuple[int, int, float] | None = None
        self._prob = 1.0  # Of the last transition, or of the starting state.

    def reset(
        self, *, seed: int | None = None, options: ReadOnlyArguments | None = None
    ) -> tuple[int, Info]:
        super().reset(seed=None if seed is None else (SEED | NONE)("seed", seed))
        totals = self.initial_state_distrib.cumsum()
        self.s = int(totals.searchsorted(self.np_random.random() * totals[-1], "right"))
        self._started = True
        self._last = None
        self._prob = self.initial_state_distrib.item(self.s)
        return self.s, self._info()

    def step(self, action: Any) -> tuple[int, float, bool, bool, Info]:
        state = self.s
        if state == END:
            self._require_start("step")
            raise ResetNeeded("the episode has ended: call reset() before the next step()")

        kind = type(action)
        is_plain_int = kind is int or kind is np.int64
        if not (is_plain_int and 0 <= action < len(self.action_names)):
            action = checked_actions(action, self.action_space)
        action = int(action)

        # Rounding can leave a sliver of the draw over, which goes to the last entry.
        draw = self.np_random.random()
        for entry in self.P[state][action]:
            draw -= entry[0]
            if draw < 0:
                break
        self._prob, self.s, reward, terminated = entry
        self._last = state, action, reward
        return self.s, reward, terminated, False, self._info()

    def get_state(self) -> EnvState:
        """Returns a snapshot of the episode: the state `s` and the random generator."""
        self._require_start("get_state")
        content = self.s, self._last, self._prob, self.np_random
        return EnvState(self._signature(), pickle.dumps(content))

    def set_state(self, state: EnvState, seed: int | None = None) -> tuple[int, Info]:
        """Goes to a snapshot.

        Args:
            state: What `get_state` returned, here or on an env with the same arguments.
            seed: Draws the transitions to come again. Without it, the same actions repeat the
                episode exactly.

        Returns:
            The observation and the info at the snapshot.

        Raises:
            InputError: The state is from another env, other arguments or another release.
        """
        seed = (SEED | NONE)("seed", seed)
        content = content_of(state, self._signature())
        self.s, self._last, self._prob, rng = pickle.loads(content)
        self.np_random = rng if seed is None else future_rng(seed)
        self._started = True
        return self.s, self._info()

    def decode(self, s: int) -> State:
        """Converts a state's index to its fields.

        Args:
            s: The state's index.

        Returns:
            The state as a named tuple.

        Raises:
            InputError: The index is out of range.
        """
        return self._states[self._checked(s)]

    def encode(self, *fields: int, **named: int) -> int:
        """Converts a state's fields to its index, so that `encode(*decode(s)) == s`.

        Args:
            *fields: The fields, in order.
            **named: The fields, by name.

        Returns:
            The state's index.

        Raises:
            InputError: No state has these fields.
        """
        try:
            return self._numbers[self.state_type(*fields, **named)]
        except TypeError:
            names = ", ".join(self._states[END]._fields)  # type: ignore[attr-defined]
            raise InputError(f"encode() takes one whole number for each of: {names}") from None
        except KeyError as error:
            raise InputError(
                f"there is no state {error.args[0]}: they run from {self._states[1]} "
                f"to {self._states[-1]}, and the end is {self._states[END]}"
            ) from None

    def action_mask(self, s: int) -> Array:
        """1 for each action that is allowed in state `s`."""
        return np.array(self._masks[self._checked(s)])

    def action_masks(self) -> Array:
        """The same mask as in the last `info`."""
        self._require_start("action_masks")
        return self.action_mask(self.s)

    def describe(self, s: int) -> str:
        """State `s` in plain words."""
        if self._checked(s) == END:
            return "The episode is over."
        return self._describe_state(self.decode(s))

    def render(self) -> Any:
        self._require_start("render")
        if self.render_mode is None:
            return None
        lines = [*self._last_move(), self.describe(self.s)]
        if self.s != END:
            allowed = np.flatnonzero(self._masks[self.s])
            moves = ", ".join(f"{action} = {self.action_names[action]}" for action in allowed)
            lines.append(f"You can choose: {moves}.")
        if self.render_mode == "ansi":
            return "\n".join(lines) + "\n"
        from crowd_gym.tiny.pictures import draw_state

        return draw_state(lines, [] if self.s == END else self._gauges(self.decode(self.s)))

    def plot_policy(self, policy: ArrayLike, values: ArrayLike | None = None) -> "Figure":
        """A picture of what a policy does in every state.

        Args:
            policy: An action for each state, or a row of the actions' probabilities for each state.
            values: A number for each state, to write in its cell.

        Returns:
            A Matplotlib figure.

        Raises:
            InputError: `policy` or `values` has the wrong shape or invalid entries.
        """
        from crowd_gym.tiny.pictures import draw_policy
        from crowd_gym.tiny.policies import checked_policy, checked_values

        probs = checked_policy(policy, *self._masks.shape)
        numbers = None if values is None else checked_values(values, len(self._states))
        chart = self._chart()
        return draw_policy(chart, self._states, self.action_names, self._masks, probs, numbers)

    def _entries(self, state: State, action: int) -> list[Entry]:
        allowed = self._allowed(state)
        if allowed[action]:
            reward, outcomes = self._move(state, action)
        else:
            reward, outcomes = self._move(state, allowed.index(True))
            reward -= FINE
        reward = round(reward, 12) + 0.0  # Adding 0.0 turns -0.0 into 0.0.

        probs: dict[int, float] = {}
        for prob, after in outcomes:
            if prob > 0:
                number = self._numbers[after]
                probs[number] = probs.get(number, 0.0) + prob
        return [(round(p, 15), number, reward, number == END) for number, p in probs.items()]

    def _info(self) -> Info:
        mask = self._masks[self.s].copy()
        invalid = self._last is not None and not self._masks.item(self._last[:2])
        return {"prob": self._prob, "action_mask": mask, "invalid_action": invalid}

    def _signature(self) -> Signature:
        problem = f"the tiny env with the actions {self.action_names}"
        return Signature(problem, release(), arguments_of(self.config))

    def _last_move(self) -> list[str]:
        if self._last is None:
            return []
        state, action, reward = self._last
        chosen = f'You chose "{self.action_names[action]}"'
        if not self._masks[state, action]:
            instead = self.action_names[self._masks[state].argmax()]
            chosen += f', which was not allowed, so it became "{instead}" with a fine of {FINE:g}'
        return [f"{chosen}. Reward: {round(reward, 2):g}."]

    def _checked(self, s: int | Array) -> int:
        # Stable-Baselines3 hands an observation on as an array of no dimensions.
        if isinstance(s, np.ndarray) and s.ndim == 0:
            s = s.item()
        return int(whole(0, len(self._states) - 1)("s", s))

    def _require_start(self, method: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset() before {method}()")

    @abstractmethod
    def _end(self) -> State: ...

    @abstractmethod
    def _live_states(self) -> Iterable[State]:
        """Every state but the end."""

    @abstractmethod
    def _starts(self) -> list[tuple[float, State]]: ...

    @abstractmethod
    def _allowed(self, state: State) -> tuple[bool, ...]:
        """For each action. The first that is allowed stands in for one that is not."""

    @abstractmethod
    def _move(self, state: State, action: int) -> tuple[float, list[tuple[float, State]]]:
        """An allowed action's reward, and the states that may follow, with their probabilities."""

    @abstractmethod
    def _describe_state(self, state: State) -> str: ...

    @abstractmethod
    def _gauges(self, state: State) -> list[Gauge]: ...

    @abstractmethod
    def _chart(self) -> Chart: ...
