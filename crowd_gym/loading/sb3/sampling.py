"""Draws a model's actions from a generator of ours, so that a seed fixes them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import gymnasium
import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.core.batch_rng import BatchRng
from crowd_gym.core.classes import is_exactly, is_instance
from crowd_gym.core.types import Arguments
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng
from crowd_gym.loading.sb3.packing import Model, policy_of, predicts_as_sb3, written_by_sb3

_CATEGORICAL = (
    "stable_baselines3.common.distributions:CategoricalDistribution",
    "sb3_contrib.common.maskable.distributions:MaskableCategoricalDistribution",
)
_GSDE = "stable_baselines3.common.distributions:StateDependentNoiseDistribution"


def keeps_logits(model: Model) -> bool:
    """Whether `predict` is known to leave its categorical distribution in the policy."""
    policy = policy_of(model)
    is_categorical = is_exactly(getattr(policy, "action_dist", None), *_CATEGORICAL)
    if not (is_categorical and predicts_as_sb3(model)):
        return False
    return written_by_sb3(policy.get_distribution, policy._get_action_dist_from_latent)


def sample_last_logits(model: Model, rng: np.random.Generator | BatchRng) -> Array:
    """Draws an action for each observation of the last `predict`, by the Gumbel-max trick."""
    logits = policy_of(model).action_dist.distribution.logits.cpu().numpy()
    noise = -np.log(-np.log(1 - rng.random(logits.shape)))
    actions: Array = (logits + noise).argmax(axis=1)
    return actions


@contextmanager
def drawing_from(rng: np.random.Generator, model: Model) -> Iterator[None]:
    """Seeds from `rng` everything that one `predict` may draw from, and restores it afterwards."""
    policy = policy_of(model)
    with preserve_global_rng(), ExitStack() as stack:
        seed_global_rng(int(rng.integers(2**63)))

        for owner in (model, policy):  # DQN explores with `action_space.sample()`.
            space = getattr(owner, "action_space", None)
            if isinstance(space, gymnasium.Space):
                stack.callback(setattr, space, "_np_random", space._np_random)
                space._np_random = rng

        actor: Model = getattr(policy, "actor", policy)
        if is_instance(getattr(actor, "action_dist", None), _GSDE):
            # gSDE draws its noise in advance, and training may still need the present noise.
            attributes: Arguments = vars(actor.action_dist)
            stack.callback(attributes.update, dict(attributes))
            actor.reset_noise()
        yield
