"""Each row's hidden quantities in `info`, for training."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorWrapper

from crowd_gym.core.arrays import Array, Bools, Info
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import InputError
from crowd_gym.core.step_events import report_hidden_state
from crowd_gym.core.types import Arguments, Env, VectorEnv, Wrapper
from crowd_gym.wrappers.vector_form import WrappedObservation, masks_of, require_dict_infos

if TYPE_CHECKING:  # It imports Numba.
    from crowd_gym.core.simulator import Simulator

KEY = "hidden_state"


class _HiddenStateBase:
    """What the single wrapper and the vector wrapper share."""

    def __init__(self, env: Env | VectorEnv) -> None:
        self._simulators = _simulators_of(env)
        self.hidden_fields = dict(self._simulators[0].hidden_fields)
        if not self.hidden_fields:
            raise InputError(
                f"the problem {self._simulators[0].problem!r} defines no hidden state: to use "
                "HiddenState, give its simulator `hidden_fields` and `write_hidden_state`"
            )

    def _with_hidden_state(self, info: Info, state: Array, present: Bools | None = None) -> Info:
        """Returns `info` and the hidden state. `present` marks the envs that a batch reports on."""
        report_hidden_state()
        info = info | {KEY: state}
        if present is not None:
            info[f"_{KEY}"] = present
        return info


class HiddenState(_HiddenStateBase, Wrapper, RecordConstructorArgs):
    """Adds `info["hidden_state"]`, for privileged critics and auxiliary losses.

    The hidden state is a new `float32` array of shape `(rows, fields)`. Its rows are those of the
    observation that comes with it, and a row of padding is zero. The episode is unchanged.
    It is for training only: scoring bypasses this wrapper, and reports say who trained with it.

    Given a vector env, it makes a vector wrapper that equals `SyncVectorEnv` over wrapped single
    envs. The array then has a leading axis for the envs, and `final_info` has one too.

    Args:
        env: A crowd-gym env, native vector env or `SyncVectorEnv`, wrapped or not.

    Attributes:
        hidden_fields: Each field's description by its name, in the order of the columns.

    Raises:
        InputError: `env` is none of those, or its problem defines no hidden state.

    Example:
        >>> env = HiddenState(gymnasium.make("crowd_gym:crowd/AgileManager-v0"))
        >>> list(env.hidden_fields), env.reset(seed=0)[1]["hidden_state"].shape
        (['quality', 'success_prob'], (10, 2))
    """

    def __new__(cls, env: Any = None, *_: object, **__: object) -> Any:
        if cls is HiddenState and isinstance(env, gymnasium.vector.VectorEnv):
            return VectorHiddenState(env)
        return super().__new__(cls)

    def __init__(self, env: Env) -> None:
        _HiddenStateBase.__init__(self, env)
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[WrappedObservation, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._with_hidden_state(info, self._simulators[0].hidden_state()[0])

    def step(self, action: Any) -> tuple[WrappedObservation, SupportsFloat, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        info = self._with_hidden_state(info, self._simulators[0].hidden_state()[0])
        return observation, reward, terminated, truncated, info


class VectorHiddenState(_HiddenStateBase, VectorWrapper):
    """What `HiddenState` makes of a vector env."""

    wrapper_type = HiddenState

    def __init__(self, envs: VectorEnv) -> None:
        _HiddenStateBase.__init__(self, envs)
        require_dict_infos(envs)
        VectorWrapper.__init__(self, envs)
        bare: Any = envs.unwrapped
        self._same_step = bare.autoreset_mode is AutoresetMode.SAME_STEP

    def reset(
        self, *, seed: Any = None, options: Arguments | None = None
    ) -> tuple[WrappedObservation, Info]:
        chosen = (options or {}).get("reset_mask")  # `SyncVectorEnv` removes it from the options.
        observations, infos = self.env.reset(seed=seed, options=options)
        states = _joined([each.hidden_state() for each in self._simulators])
        present = np.ones(self.num_envs, np.bool_) if chosen is None else np.array(chosen)
        states[~present] = 0
        return observations, self._with_hidden_state(infos, states, present)

    def step(self, actions: Array) -> tuple[WrappedObservation, Array, Bools, Bools, Info]:
        if self._same_step:  # An episode that ends is replaced before `step` returns.
            for simulator in self._simulators:
                simulator.keep_final_hidden_state()
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        if "final_info" in infos:
            ended = np.asarray(infos["_final_info"]).copy()
            finals = np.concatenate([each.final_hidden_state for each in self._simulators])
            finals[~ended] = 0
            final_info = self._with_hidden_state(infos["final_info"], finals, ended)
            infos = infos | {"final_info": final_info}
        states = _joined([each.hidden_state() for each in self._simulators])
        infos = self._with_hidden_state(infos, states, np.ones(self.num_envs, np.bool_))
        return observations, rewards, terminated, truncated, infos

    def action_masks(self) -> Array:
        """Returns the current masks, one row for each env."""
        return masks_of(self.env)


def _joined(batches: Sequence[Array]) -> Array:
    """Concatenates batches, without copying the only one of a native vector env."""
    return batches[0] if len(batches) == 1 else np.concatenate(batches)


def _simulators_of(env: object) -> list["Simulator"]:
    """Returns the simulator of a single or native vector env, or those of a `SyncVectorEnv`."""
    from crowd_gym.core.env_base import EnvBase  # It imports Numba.

    bare = env.unwrapped if isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv) else env
    owners = [bare]
    if isinstance(bare, SyncVectorEnv):
        owners = [each.unwrapped for each in bare.envs]
    simulators = [each._simulator for each in owners if isinstance(each, EnvBase)]
    if len(simulators) < len(owners):
        wanted = (
            "a crowd-gym env with a layout, in this process (for an AsyncVectorEnv, give "
            "make_vec `wrappers=[HiddenState]`)"
        )
        raise invalid_value("env", env, wanted)
    return simulators
