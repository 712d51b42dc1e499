"""Takes apart what a Gymnasium vector env returns, since SB3 wants it env by env."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import NormalizeObservation

from crowd_gym.core.arrays import Array, Info


def layers(envs: Any) -> list[Any]:
    """The wrappers from the outside in, and then the bare vector env."""
    return [envs, *layers(envs.env)] if isinstance(envs, VectorWrapper) else [envs]


def one_each(batch: Info | list[Info], count: int) -> list[Info]:
    """Each env's info, with only the keys that are marked as its own."""
    if isinstance(batch, list):
        return batch
    infos: list[Info] = [{} for _ in range(count)]
    for key, column in batch.items():
        if key.startswith("_") and key[1:] in batch:
            continue
        if isinstance(column, dict):
            column = one_each(column, count)
        elif np.ndim(column) == 0:
            column = [column] * count
        elif isinstance(column, np.ndarray) and column.ndim == 1:
            column = column.tolist()
        marks = batch.get(f"_{key}")
        for env in range(count) if marks is None else marks.nonzero()[0].tolist():
            infos[env][key] = column[env]
    return infos


def part_of(observations: Any, env: int) -> Any:
    """A copy of one env's observation."""
    if isinstance(observations, dict):
        return {key: part_of(part, env) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(part_of(part, env) for part in observations)
    return observations[env].copy()


def reset_some(envs: Any, chosen: Array) -> Any:
    """A partial reset, through all wrappers.

    `NormalizeObservation` refuses one, because the other envs' observations then enter its means
    a second time. That hardly moves them, so it resets here as any observation wrapper does.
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
