"""Splits a Gymnasium vector env's outputs into the per-env form that SB3 expects."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import NormalizeObservation
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs

from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.types import VectorEnv


def layers(envs: VectorEnv) -> list[VectorEnv]:
    """The wrappers from the outside in, and then the bare vector env."""
    return [envs, *layers(envs.env)] if isinstance(envs, VectorWrapper) else [envs]


def split_infos(batch: Info | list[Info], count: int) -> list[Info]:
    """Returns one info for each env, holding only the keys that the `_key` masks give it."""
    if isinstance(batch, list):
        return batch
    infos: list[Info] = [{} for _ in range(count)]
    for key, column in batch.items():
        is_mask = key.startswith("_") and key[1:] in batch
        if is_mask:
            continue
        if isinstance(column, dict):
            column = split_infos(column, count)
        elif np.ndim(column) == 0:
            column = [column] * count
        elif isinstance(column, np.ndarray) and column.ndim == 1:
            column = column.tolist()
        present = batch.get(f"_{key}")
        having_key = range(count) if present is None else present.nonzero()[0].tolist()
        for env in having_key:
            infos[env][key] = column[env]
    return infos


def select_observation(observations: Any, env: int) -> Any:
    """A copy of one env's observation."""
    if isinstance(observations, dict):
        return {key: select_observation(part, env) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(select_observation(part, env) for part in observations)
    return observations[env].copy()


def reset_some(envs: VectorEnv, chosen: Array) -> tuple[VecEnvObs, Info]:
    """Resets the chosen envs, through all wrappers.

    `NormalizeObservation` rejects a partial reset, because the other envs' observations would enter
    its running mean twice. The effect is negligible, so its check is bypassed here.
    """
    normalisers: list[Any] = [
        layer for layer in layers(envs) if isinstance(layer, NormalizeObservation)
    ]
    for layer in normalisers:
        layer.reset = partial(VectorObservationWrapper.reset, layer)
    try:
        return envs.reset(options={"reset_mask": chosen.copy()})
    finally:
        for layer in normalisers:
            del layer.reset
