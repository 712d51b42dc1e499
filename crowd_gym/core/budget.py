"""Keeps a Stable-Baselines3 model within a number of steps."""

from typing import Any


def whole_rollouts(model: Any, steps: int) -> int:
    """An on-policy model finishes the rollout that it is in, so it is asked for fewer steps."""
    rollout: int = model.n_steps * model.n_envs if hasattr(model, "rollout_buffer") else 1
    if steps < rollout:
        return steps
    return steps - steps % rollout
