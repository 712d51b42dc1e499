"""The native vector env: the same rules, looped over in compiled code."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from crowd_gym.core.actions import checked_actions
from crowd_gym.core.arrays import Array, Bools, Floats, Info, Ints, Observation
from crowd_gym.core.batch import batched
from crowd_gym.core.checks import FLAG, NONE, SEED, Check, invalid_value, is_list, whole
from crowd_gym.core.env import CrowdEnv
from crowd_gym.core.env_base import EnvBase
from crowd_gym.core.env_state import EnvState
from crowd_gym.core.errors import InputError
from crowd_gym.core.rendering import render
from crowd_gym.core.step_events import listeners, report_reset, report_step
from crowd_gym.core.streams import seed_streams
from crowd_gym.core.sub_env import SubEnv
from crowd_gym.core.threads import Threads
from crowd_gym.core.types import Arguments

MAX_ENVS = 1_000_000
MAX_THREADS = 1_024
# As in `gymnasium.make`, -1 lifts the limit of a registered id.
_TIME_LIMIT = whole(1) | NONE | Check("-1", whole(-1, -1).accepts, lambda _: None)


class CrowdVectorEnv(EnvBase, VectorEnv[Observation, Any, Any]):
    """Returns exactly what `SyncVectorEnv` does for the same seeds and actions.

    As in Gymnasium's own native vector envs, `np_random` is one generator, from the first seed.

    With `copy=False` every call returns its observations in the same array, as `SyncVectorEnv`
    then does. The rules never read that array, so writing to it does no harm. `threads` is how
    many threads share the envs. Neither changes any result.
    """

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        *,
        copy: bool = True,
        threads: int = 1,
        **keywords: Any,
    ) -> None:
        self.copy: bool = FLAG("copy", copy)
        self._threads = Threads(whole(1, MAX_THREADS)("threads", threads))
        self.max_episode_steps: int | None = _TIME_LIMIT("max_episode_steps", max_episode_steps)
        self.num_envs = whole(1, MAX_ENVS)("num_envs", num_envs)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = " or ".join(repr(mode.value) for mode in AutoresetMode)
            raise invalid_value("autoreset_mode", autoreset_mode, modes) from None
        self.metadata = {**CrowdEnv.metadata, "autoreset_mode": self.autoreset_mode}
        super().__init__(self.num_envs, render_mode, keywords)

        self.single_observation_space = self.layout.space()
        self.single_action_space = self._simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        # Counted only under a time limit.
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._seeds: list[int | None] = [None] * self.num_envs
        self._sub_envs: dict[int, SubEnv] = {}
        self._reused: Observation | None = (
            None if self.copy else np.empty_like(self._common.observation)
        )

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Arguments | None = None,
    ) -> tuple[Observation, Info]:
        seeds = self._checked_seeds(seed)
        chosen = self._checked_reset_mask((options or {}).get("reset_mask"))
        envs = np.flatnonzero(chosen)
        for env in envs:
            if seeds[env] is not None or not self._started:
                seed_streams(self._common.streams[env], seeds[env])
                self._seeds[env] = seeds[env]
                if env in self._sub_envs:
                    self._sub_envs[int(env)].follow_seed(seeds[env])
        first_seed = next((seeds[env] for env in envs if seeds[env] is not None), None)
        super().reset(seed=first_seed)

        self._begin(envs)
        self._started = True
        report_reset(self, envs)
        observations = self._observation_buffer()
        observations[:] = self._common.observation
        return observations, self._info(None if chosen.all() else chosen)

    def step(self, actions: ArrayLike) -> tuple[Observation, Array, Bools, Bools, Info]:
        self._require_start("step")
        common = self._common
        simulator = self._simulator
        checked = checked_actions(actions, self.single_action_space, (self.num_envs,))

        limit = self.max_episode_steps
        over = common.done | (self._lengths >= limit) if limit else common.done
        ended_before = over.nonzero()[0]
        if len(ended_before):
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(
                    f"the episode of env {ended_before[0]} has ended: call "
                    "reset(options={'reset_mask': terminated | truncated}) before the next step()"
                )
            common.done[ended_before] = True  # The rules skip a truncated env too.

        observations = self._observation_buffer()
        self._advance(checked, observations)
        if limit:
            self._lengths += 1
        rewards = simulator.reward_array().copy()
        if len(ended_before):
            self._begin(ended_before)
            observations[ended_before] = common.observation[ended_before]
            rewards[ended_before] = 0.0

        terminated = common.done.copy()
        truncated = self._lengths >= limit if limit else np.zeros(self.num_envs, np.bool_)
        if listeners:
            report_step(self, self.num_envs - len(ended_before), rewards, terminated | truncated)
            if len(ended_before):
                report_reset(self, ended_before)

        final: Info = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            ended = terminated | truncated if limit else terminated
            if ended.any():
                final = self._final_info(ended)
                self._begin(np.flatnonzero(ended))
                report_reset(self, ended)
                observations[ended] = common.observation[ended]
        return observations, rewards, terminated, truncated, final | self._info()

    def get_state(self) -> tuple[EnvState, ...]:
        """Returns a snapshot of each env's episode."""
        self._require_start("get_state")
        return tuple(self._snapshots.take(env) for env in range(self.num_envs))

    def set_state(
        self,
        state: EnvState | Sequence[EnvState],
        seed: int | Sequence[int | None] | None = None,
    ) -> tuple[Observation, Info]:
        """Sets the envs as the single env's `set_state` does. `max_episode_steps` counts from here.

        Args:
            state: One state for all envs, or a list with one for each.
            seed: As in `reset`, a number gives the envs `seed`, `seed + 1` and so on, and a list
                gives each its own. Envs with the same state and seed have the same future.

        Returns:
            The observations and the infos.

        Raises:
            InputError: A state does not fit. The envs are then unchanged.
        """
        seeds = self._checked_seeds(seed)
        if isinstance(state, list | tuple):
            self._restore_each(state, seeds)
        else:
            self._restore_all(cast(EnvState, state), seeds)

        self._lengths[:] = 0
        self._started = True
        report_reset(self, np.arange(self.num_envs))
        observations = self._observation_buffer()
        observations[:] = self._common.observation
        return observations, self._info()

    def close_extras(self, **keywords: object) -> None:
        # Gymnasium 1.2 also closes an env whose constructor raised an error.
        if hasattr(self, "_threads"):
            self._threads.close()

    def action_masks(self) -> Array:
        """Returns the current action masks, one row for each env."""
        self._require_start("action_masks")
        return np.array(self._common.mask)

    def metrics(self) -> dict[str, Floats]:
        """Returns each metric for each env. They use hidden state, so are not for agents."""
        self._require_start("metrics")
        each = [self._simulator.measure(env) for env in range(self.num_envs)]
        names = dict.fromkeys(name for metrics in each for name in metrics)
        return {name: np.array([metrics.get(name, np.nan) for metrics in each]) for name in names}

    def render(self) -> tuple[Any, ...]:
        self._require_start("render")
        return tuple(render(self._simulator, env, self.render_mode) for env in range(self.num_envs))

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Returns each env's attribute of this name, or its result if it is a method."""
        found = [getattr(self._sub_env(env), name) for env in range(self.num_envs)]
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call`, as in `SyncVectorEnv`."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Gives the envs an attribute of the user's own: one value for all, or a list of them."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise invalid_value("values", values, f"one value, or a list of {self.num_envs}")
        for env, value in enumerate(values):
            self._sub_env(env).set_wrapper_attr(name, value)

    def _sub_env(self, env: int) -> SubEnv:
        env = range(self.num_envs)[env]
        if env not in self._sub_envs:
            self._sub_envs[env] = SubEnv(self, env, self._seeds[env])
        return self._sub_envs[env]

    def _restore_each(self, states: Sequence[EnvState], seeds: Sequence[int | None]) -> None:
        if len(states) != self.num_envs:
            raise InputError(f"give one state or a list of {self.num_envs}, not of {len(states)}")
        for state in states:
            self._snapshots.check(state)
        for env, (state, seed) in enumerate(zip(states, seeds, strict=True)):
            self._snapshots.restore(state, env, env + 1)
            if seed is not None:
                self._snapshots.redraw(env, seed)

    def _restore_all(self, state: EnvState, seeds: Sequence[int | None]) -> None:
        """Draws each seed's future only once, since a planner gives every action the same seeds."""
        self._snapshots.restore(state, 0, self.num_envs)
        first_with: dict[int, int] = {}
        originals = {}
        for env, seed in enumerate(seeds):
            if seed in first_with:
                originals[env] = first_with[seed]
            elif seed is not None:
                self._snapshots.redraw(env, seed)
                first_with[seed] = env
        self._snapshots.copy(originals)

    def _advance(self, actions: Array, observations: Observation) -> None:
        """Steps the envs that are not done, and copies all observations out."""
        loop = batched(self._simulator.step)
        state = self._simulator.state

        def advance_share(first: int, stop: int) -> None:
            loop(state, actions, first, stop)
            observations[first:stop] = state.common.observation[first:stop]

        self._threads.share(advance_share, self.num_envs)

    def _observation_buffer(self) -> Observation:
        if self._reused is None:
            return np.empty(self._common.observation.shape, np.float32)
        return self._reused

    def _begin(self, envs: Ints) -> None:
        simulator = self._simulator
        if simulator.starts_in_threads:
            self._threads.share(lambda first, stop: simulator.reset(envs[first:stop]), len(envs))
        else:
            simulator.reset(envs)
        self._lengths[envs] = 0

    def _info(self, only: Bools | None = None) -> Info:
        present = np.ones(self.num_envs, np.bool_) if only is None else only
        info = {}
        for key, array in self._info_arrays.items():
            info[key] = array.copy()
            info[f"_{key}"] = present.copy()
            if only is not None:
                info[key][~only] = 0
        return info

    def _final_info(self, ended: Bools) -> Info:
        observations = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            observations[env] = self._common.observation[env].copy()
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(ended),
            "_final_info": ended.copy(),
        }

    def _checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not is_list(seed):
            first = SEED("seed", seed)
            return [first + env for env in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise invalid_value("seed", seed, f"one number, or a list of {self.num_envs}")
        check = SEED | NONE
        return [check("seed", each) for each in seed]

    def _checked_reset_mask(self, mask: ArrayLike | None) -> Bools:
        if mask is None:
            return np.ones(self.num_envs, np.bool_)
        chosen = np.array(mask)
        if chosen.dtype != np.bool_ or chosen.shape != (self.num_envs,):
            raise invalid_value("reset_mask", mask, f"an array of {self.num_envs} booleans")
        if not chosen.all():
            self._require_start("a partial reset")
        return chosen
