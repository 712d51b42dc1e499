"""Copies envs' states out of a simulator, and back into it."""

from collections.abc import Mapping

import numpy as np

from crowd_gym.core.config import BaseConfig
from crowd_gym.core.env_state import (
    EnvState,
    Signature,
    arguments_of,
    content_of,
    digest_of,
    future_rng,
    release,
)
from crowd_gym.core.simulator import Simulator
from crowd_gym.core.step_events import report_hidden_state


class Snapshots:
    """Saves and restores the arrays of `Simulator.env_arrays`."""

    def __init__(self, simulator: Simulator, config: BaseConfig) -> None:
        self._simulator = simulator
        arrays = simulator.env_arrays()
        self._arrays = list(arrays.values())

        # The same data may come from another path, or from a DataFrame.
        data = simulator.data_arrays() if config.data is not None else ()
        knows_its_data = config.data is None or len(data) > 0
        self._signature = Signature(
            simulator.full_name,
            release(),
            arguments_of(config, left_out=("data", "columns") if knows_its_data else ()),
            digest_of(data),
            tuple((name, array.dtype.str, array.shape[1:]) for name, array in arrays.items()),
        )

    def take(self, env: int) -> EnvState:
        report_hidden_state()
        parts = [array[env : env + 1].tobytes() for array in self._arrays]
        return EnvState(self._signature, b"".join(parts))

    def check(self, state: EnvState) -> None:
        content_of(state, self._signature)

    def restore(self, state: EnvState, first: int, stop: int) -> None:
        """Gives one state to the envs from `first` to `stop - 1`."""
        content = content_of(state, self._signature)
        report_hidden_state()
        offset = 0
        for array in self._arrays:
            saved = np.ndarray(array.shape[1:], array.dtype, content, offset)
            array[first:stop] = saved
            offset += saved.nbytes

    def redraw(self, env: int, seed: int) -> None:
        """Reseeds an env's streams, and draws again what its generator drew in advance."""
        rng = future_rng(seed)
        common = self._simulator.state.common
        streams = common.streams[env]
        streams[:, 0] = rng.bit_generator.random_raw(len(streams))
        if not common.done[env]:
            self._simulator.redraw_future(env, rng)

    def copy(self, originals: Mapping[int, int]) -> None:
        """Gives each env among the keys the state of the env that it maps to."""
        if originals:
            copies = np.array(list(originals))
            sources = np.array(list(originals.values()))
            for array in self._arrays:
                array[copies] = array[sources]
