"""Finds out how an agent was trained before it was passed to a command."""

from pathlib import Path

from crowd_gym.core.curve import Curve
from crowd_gym.core.history import UNKNOWN, UNTRAINED, DeclaresHistory, TrainingHistory
from crowd_gym.core.saving import saved_history, saved_without_steps
from crowd_gym.core.types import Env
from crowd_gym.loading.base_adapter import adapt
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.sb3.packing import PackedModel
from crowd_gym.training.checkpoint import checkpoint_curve, checkpoint_history
from crowd_gym.training.curve_files import read_table


def earlier_training(agent: AgentFactory, env: Env, starts_trained: bool) -> TrainingHistory:
    """The training that the agent brings with it.

    Args:
        agent: The agent.
        env: An env that it can be built for.
        starts_trained: Whether what the factory builds could be scored without training.
    """
    if agent.folder is not None:
        return _of_folder(agent.folder)
    if agent.history is not None:
        return agent.history
    if isinstance(agent.source, PackedModel):
        return TrainingHistory(steps=getattr(agent.source.model, "num_timesteps", None) or None)
    if isinstance(agent.source, type) and issubclass(agent.source, DeclaresHistory):
        return adapt(agent.build(env, 0)).history or UNKNOWN
    if agent.can_learn and starts_trained and not agent.learns_online:
        return UNKNOWN
    return UNTRAINED


def saved_curve(folder: Path) -> Curve:
    """It is empty if the saved agent's curve is lost."""
    return checkpoint_curve(folder) or Curve.of(read_table(folder))


def _of_folder(folder: Path) -> TrainingHistory:
    of_checkpoint = checkpoint_history(folder)
    if of_checkpoint is not None:
        return of_checkpoint
    history = saved_history(folder)
    if saved_without_steps(folder):
        return history._replace(steps=saved_curve(folder).steps or None)
    return history
