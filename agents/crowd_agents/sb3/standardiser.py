"""Stores `VecNormalize`'s statistics in a policy, so that a saved one takes raw observations."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize
from torch import Tensor, nn

from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import Space

# Keeps a field that hardly varied in training from being blown up later.
MIN_VARIANCE = 1e-3
CLIP = 10.0
_RESUMED_COUNT = 1e5


class Standardiser(FlattenExtractor):
    """Normalises observations. During training `VecNormalize` does so, and this only clips."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, observation_space: Space) -> None:
        super().__init__(observation_space)
        self.register_buffer("mean", torch.zeros(self.features_dim))
        self.register_buffer("deviation", torch.ones(self.features_dim))

    def forward(self, observations: Tensor) -> Tensor:
        return ((observations - self.mean) / self.deviation).clamp(-CLIP, CLIP)


def move_into_policy(envs: VecNormalize, policy: nn.Module) -> None:
    for part in _standardisers(envs, policy):
        running = _statistics(envs)
        deviation = np.sqrt(running.var + MIN_VARIANCE)
        part.mean.copy_(torch.from_numpy(running.mean.astype(np.float32)))
        part.deviation.copy_(torch.from_numpy(deviation.astype(np.float32)))


@contextmanager
def temporarily_in_policy(envs: VecNormalize, policy: nn.Module) -> Iterator[None]:
    """Puts the statistics in the policy temporarily, for a checkpoint during training."""
    try:
        move_into_policy(envs, policy)
        yield
    finally:
        for part in _standardisers(envs, policy):
            part.mean.zero_()
            part.deviation.fill_(1)


def move_into_envs(envs: VecNormalize, policy: nn.Module) -> None:
    for part in _standardisers(envs, policy):
        running = _statistics(envs)
        running.mean = _to_float64(part.mean)
        running.count = _RESUMED_COUNT
        running.var = np.maximum(_to_float64(part.deviation) ** 2 - MIN_VARIANCE, 0)
        part.mean.zero_()
        part.deviation.fill_(1)


def _to_float64(values: Tensor) -> Floats:
    """Converts to float64 in NumPy, because Apple's GPUs do not support that type."""
    return values.cpu().numpy().astype(np.float64)


def _statistics(envs: VecNormalize) -> RunningMeanStd:
    assert isinstance(envs.obs_rms, RunningMeanStd)  # It is a dict only for a `Dict` space.
    return envs.obs_rms


def _standardisers(envs: VecNormalize, policy: nn.Module) -> list[Standardiser]:
    """The policy's standardisers, or none if the envs do not normalise observations."""
    if not envs.norm_obs:
        return []
    return [part for part in policy.modules() if isinstance(part, Standardiser)]
