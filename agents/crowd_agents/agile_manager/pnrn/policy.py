"""Section 4.2: the policy network, which values giving the next task to each worker."""

import numpy as np
import torch
from torch import Tensor, nn

from crowd_agents.agile_manager.pnrn.groups import GROUP_TASKS, GROUP_WORKERS, PADDING, Groups
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.solvers.rounds import DEADLINE, DIFFICULTY, EFFORT, VALUE

_CHANNELS = 9
_FILTERS = 48
# Backlogs are read from float32, so a load of exactly 1 may seem a little more.
_FULL_LOAD = 1 + 1e-6


def make_policy_network() -> nn.Module:
    """One convolution along the workers and one sub-sampling layer, read out linearly."""
    return nn.Sequential(
        nn.Conv1d(_CHANNELS, _FILTERS, kernel_size=3, padding=1),
        nn.ReLU(),
        nn.MaxPool1d(2),
        nn.Flatten(),
        nn.Linear(_FILTERS * GROUP_WORKERS // 2, GROUP_WORKERS),
    )


def _states(groups: Groups, tasks: slice, backlogs: Floats) -> Array:
    """Returns the network's input, with shape (group, task, channel, slot).

    Eq. 13 has only reputations, which do not show whose queue is full. The task and the backlogs
    are added here.
    """
    terms = groups.tasks[:, tasks, :, None]
    speed = groups.productivity[:, None]
    # Amounts are shares of the group's own, so that any units will do.
    typical_speed = np.maximum(speed.max(axis=2, keepdims=True), 1e-9)
    effort_left = np.cumsum(groups.tasks[:, ::-1, EFFORT], axis=1)[:, ::-1][:, tasks, None]
    load = np.minimum(_loads(groups, tasks, backlogs), 1.5)
    channels = (
        4 * (groups.reputation[:, None] - 0.5),
        4 * (speed / typical_speed - 0.75),
        4 * (load - 0.7),
        load > _FULL_LOAD,
        2 * relative_values(groups)[:, tasks, None] - 1,
        4 * (terms[:, :, DIFFICULTY] - 0.6),
        4 * terms[:, :, EFFORT] / typical_speed,
        terms[:, :, DEADLINE] > 1,
        np.minimum(effort_left / typical_speed / 4, 3),
    )
    states = np.empty((*backlogs.shape[:2], _CHANNELS, GROUP_WORKERS), np.float32)
    for index, channel in enumerate(channels):
        states[:, :, index] = channel
    states *= (groups.rows != PADDING)[:, None, None]
    return states


def _loads(groups: Groups, tasks: slice, backlogs: Floats) -> Floats:
    """The left side of Eq. 5's test over its right side, with shape (group, task, slot)."""
    terms = groups.tasks[:, tasks, :, None]
    room = np.maximum(groups.productivity[:, None] * terms[:, :, DEADLINE], 1e-9)
    return np.asarray((backlogs + terms[:, :, EFFORT]) / room)


def _backlogs_under(groups: Groups, slots: Ints) -> Floats:
    """The backlogs before each task, with shape (group, task, slot)."""
    added = np.eye(GROUP_WORKERS)[slots] * groups.tasks[..., EFFORT, None]
    return np.asarray(groups.backlog[:, None] + added.cumsum(axis=1) - added)


def meets_deadline(groups: Groups, slots: Ints) -> Array:
    """Eq. 5: whether each task's worker can finish it, and the tasks before it, in time."""
    loads = _loads(groups, slice(None), _backlogs_under(groups, slots))
    return np.take_along_axis(loads, slots[..., None], 2)[..., 0] <= _FULL_LOAD


def relative_values(groups: Groups) -> Floats:
    values = groups.tasks[..., VALUE]
    return np.asarray(values / np.maximum(values.max(axis=1, keepdims=True), 1e-9))


def states_under(groups: Groups, slots: Ints) -> Tensor:
    """The state before each task, when the groups are allocated as `slots` says."""
    return torch.from_numpy(_states(groups, slice(None), _backlogs_under(groups, slots)))


@torch.no_grad()
def allocate(
    network: nn.Module, groups: Groups, rng: np.random.Generator, epsilon: float = 0.0
) -> Ints:
    """The strategy of Eq. 14: a slot for each task, chosen one task after another."""
    batch = np.arange(len(groups.rows))
    absent = groups.rows == PADDING
    backlog = groups.backlog.copy()
    slots = np.zeros((len(batch), GROUP_TASKS), np.int64)
    for task in range((groups.places != PADDING).sum(axis=1).max()):
        state = _states(groups, slice(task, task + 1), backlog[:, None])[:, 0]
        values = network(torch.from_numpy(state)).numpy()
        if epsilon:
            explores = rng.random((len(batch), 1)) < epsilon
            values = np.where(explores, rng.random(values.shape), values)
        slots[:, task] = np.where(absent, -np.inf, values).argmax(axis=1)
        backlog[batch, slots[:, task]] += groups.tasks[:, task, EFFORT]
    slots[groups.places == PADDING] = 0
    return slots
