"""Decaying sums of each row's events, as more fields of the observation."""

from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorWrapper
from gymnasium.vector.utils import batch_space

from crowd_gym.core.arrays import Array, Bools, Info, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Arguments, Env, Space, VectorEnv, Wrapper
from crowd_gym.wrappers.event_sums import DECAYS, EventSums
from crowd_gym.wrappers.vector_form import layout_of, masks_of, require_dict_infos


class Traces(Wrapper, RecordConstructorArgs):
    """Appends to each row the sums of its events, which decay at several rates.

    For each decay in turn, every row field with `event` gets a field `<name>_trace_<i>`, where `i`
    is the decay's index. At each step it is multiplied by the decay, and the event is added in its
    natural unit. The sums start again with each episode.

    Given a vector env, it makes a vector wrapper that equals `SyncVectorEnv` over wrapped single
    envs, in every autoreset mode.

    Args:
        env: A crowd-gym env or vector env with `observation="events"`, such as a Memory variant.
            Other wrappers that change the observation go on afterwards.
        decays: The factors, each from 0 to below 1. A sum covers about `1 / (1 - decay)` steps.

    Attributes:
        layout: The layout of the extended observation.

    Raises:
        InputError: The env's rows show no events, a wrapper below has changed the observation, or
            a decay is invalid.

    Example:
        >>> env = Traces(gymnasium.make("crowd_gym:crowd/GoldTaskBanditMemory-v0"), [0.5])
        >>> observation, info = env.reset(seed=0)
        >>> for row in (0, 0, 1):
        ...     observation, *_ = env.step(env.layout.action(row, "gold"))
        >>> env.layout.read(observation, "just_recommended_trace_0")[:3].round(2).tolist()
        [0.75, 1.0, 0.0]
    """

    def __new__(cls, env: Any = None, decays: Any = DECAYS, *_: object, **__: object) -> Any:
        if cls is Traces and isinstance(env, gymnasium.vector.VectorEnv):
            return VectorTraces(env, decays)
        return super().__new__(cls)

    def __init__(self, env: Env, decays: Sequence[float] = DECAYS) -> None:
        self._sums = EventSums(layout_of(env), 1, decays)
        _require_plain_observation(env, env.observation_space)
        RecordConstructorArgs.__init__(self, decays=self._sums.decays)
        gymnasium.Wrapper.__init__(self, env)
        self.layout = self._sums.layout
        self.observation_space = self.layout.space()
        self._ended = False

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[Observation, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._sums.clear()
        self._ended = False
        return self._advance(observation), info

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self._ended:  # An `Autoreset` wrapper below has started the next episode.
            self._sums.clear()
        self._ended = terminated or truncated
        return self._advance(observation), reward, terminated, truncated, info

    def _advance(self, observation: Observation) -> Observation:
        self._sums.add(observation[None])
        extended: Observation = self._sums.appended_to(observation[None])[0]
        return extended


class VectorTraces(VectorWrapper):
    """What `Traces` makes of a vector env."""

    wrapper_type = Traces

    def __init__(self, envs: VectorEnv, decays: Sequence[float] = DECAYS) -> None:
        self._sums = EventSums(layout_of(envs), envs.num_envs, decays)
        _require_plain_observation(envs, envs.single_observation_space)
        require_dict_infos(envs)
        super().__init__(envs)
        self.keywords = {"decays": self._sums.decays}
        self.layout = self._sums.layout
        self.single_observation_space = self.layout.space()
        self.observation_space = batch_space(self.single_observation_space, envs.num_envs)

        bare: Any = envs.unwrapped
        self._same_step = bare.autoreset_mode is AutoresetMode.SAME_STEP
        # The envs whose next observation is the first of an episode.
        self._restarting = np.zeros(envs.num_envs, np.bool_)

    def reset(
        self, *, seed: Any = None, options: Arguments | None = None
    ) -> tuple[Observation, Info]:
        mask = (options or {}).get("reset_mask")  # `SyncVectorEnv` removes it from the options.
        observations, infos = self.env.reset(seed=seed, options=options)
        chosen = np.ones(self.num_envs, np.bool_) if mask is None else np.asarray(mask)
        self._sums.clear(chosen)
        self._sums.add(observations, chosen)
        self._restarting[chosen] = False
        return self._sums.appended_to(observations), infos

    def step(self, actions: Array) -> tuple[Observation, Array, Bools, Bools, Info]:
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        ended = terminated | truncated
        if not self._same_step:
            self._sums.clear(self._restarting)
            self._restarting = ended
        elif ended.any():
            infos = infos | {"final_obs": self._finish(infos["final_obs"], ended)}
        self._sums.add(observations)
        return self._sums.appended_to(observations), rewards, terminated, truncated, infos

    def action_masks(self) -> Array:
        """Returns the current masks, one row for each env."""
        return masks_of(self.env)

    def _finish(self, finals: Array, ended: Bools) -> Array:
        """Returns the last observations with their sums, and clears the sums of those envs."""
        batch = np.zeros((self.num_envs, len(finals[ended][0])), np.float32)
        batch[ended] = np.stack(list(finals[ended]))
        self._sums.add(batch, ended)
        extended = self._sums.appended_to(batch)
        self._sums.clear(ended)

        finals = finals.copy()
        for env in np.flatnonzero(ended):
            finals[env] = extended[env]
        return finals


def _require_plain_observation(env: Env | VectorEnv, space: Space) -> None:
    if space != layout_of(env).space():
        raise InputError(
            "Traces needs the env's own flat observation, which a wrapper below it has changed: "
            "put that wrapper on afterwards"
        )
