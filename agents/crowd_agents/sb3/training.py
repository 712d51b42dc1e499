"""The steps of a baseline's training run: wrapping its envs, and running SB3's `learn`."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from crowd_agents.networks import seeded
from crowd_agents.sb3 import standardiser
from crowd_agents.sb3.charge import Charge
from crowd_agents.sb3.masked_penalty import MaskedPenalty
from crowd_agents.sb3.vec_env import NativeVecEnv
from crowd_gym.core.budget import whole_rollouts
from crowd_gym.core.errors import InputError
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.types import Arguments

_SETTING_ERRORS = (
    AssertionError,
    ArithmeticError,
    ImportError,
    NameError,
    RuntimeError,
    TypeError,
    ValueError,
)


def wrap_envs(native: NativeVecEnv, settings: Arguments, standardise: bool) -> VecNormalize:
    """Shapes and normalises the rewards, and with `standardise` normalises the observations."""
    envs: VecEnv = native
    if penalty := settings["masked_penalty"]:
        envs = MaskedPenalty(envs, penalty)
    if unit := settings["charge"]:
        envs = Charge(envs, native.layout, unit)
    return VecNormalize(
        envs,
        norm_obs=standardise,
        clip_obs=standardiser.CLIP,
        gamma=settings["gamma"],
        epsilon=standardiser.MIN_VARIANCE,
    )


def train(model: BaseAlgorithm, make_envs: MakeEnvs, steps: int) -> None:
    """Trains the model for `steps` more steps, and logs its losses."""
    if not model.verbose and not model.tensorboard_log:  # SB3 would leave a folder behind.
        model.set_logger(Logger(None, []))
    if make_envs.strict:
        steps = whole_rollouts(model, steps)
    done = make_envs.steps_done
    model.num_timesteps = done  # Schedules resume from this step.
    if done and isinstance(model, OffPolicyAlgorithm):  # The replay buffer must fill again.
        model.learning_starts += done

    def log_losses(*_: object) -> bool:
        scalars = model.logger.name_to_value.items()
        make_envs.log({name: value for name, value in scalars if name.startswith("train/")})
        return True

    model.learn(steps, log_losses, reset_num_timesteps=not done)


@contextmanager
def explain_setting_errors(agent_name: str) -> Iterator[None]:
    """Raises `InputError` in place of the errors by which SB3 rejects a setting."""
    try:
        yield
    except InputError:
        raise
    except _SETTING_ERRORS as error:
        raise InputError(f"{agent_name} was given invalid settings: {error}") from error


@contextmanager
def preserve_global_rngs() -> Iterator[None]:
    """Restores Python's, NumPy's and torch's global generators, which SB3 reseeds."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with seeded(0):
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
