"""How the policy network learns: first by imitation, then by Algorithm 1's Q-learning."""

import copy
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from crowd_agents.agile_manager.pnrn.groups import (
    PADDING,
    Demonstrations,
    Groups,
    Rounds,
    add_to_plan,
    split,
)
from crowd_agents.agile_manager.pnrn.policy import (
    allocate,
    meets_deadline,
    relative_values,
    states_under,
)
from crowd_agents.networks import descend
from crowd_gym.core.arrays import Array, Ints
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.solvers.rounds import QUEUED, SUCCEEDED

_BATCH = 256
_IMITATION_UPDATES = 3000
# Each decision is learnt from about this many times.
_PASSES = 2
_LEARNING_RATE = 2e-3
# Imitation leaves gaps between the outputs about as small as those between true Q values.
_TEMPERATURE = 0.05


def imitate(network: nn.Module, played: Demonstrations, rng: np.random.Generator) -> float:
    """Runs behaviour cloning on the marked games, and returns the accuracy on them."""
    groups = Groups._make(each[played.is_expert] for each in played.groups)
    slots = played.slots[played.is_expert]
    real = groups.places != PADDING
    states = states_under(groups, slots)[real]
    choices = torch.from_numpy(slots[real])
    optimiser = torch.optim.Adam(network.parameters(), lr=_LEARNING_RATE)
    for _ in range(_IMITATION_UPDATES):
        batch = rng.integers(len(states), size=_BATCH)
        logits = network(states[batch]) / _TEMPERATURE
        descend(optimiser, nn.functional.cross_entropy(logits, choices[batch]))
    with torch.no_grad():
        return float((network(states).argmax(dim=1) == choices).float().mean())


def q_learn(
    network: nn.Module,
    envs: CrowdVectorEnv,
    rollouts: range,
    discount: float,
    rng: np.random.Generator,
) -> Iterator[range]:
    """Runs Q-learning, and yields the remaining rollouts after each one.

    As in Algorithm 1, one group is one episode, and a task's reward is its value or 0. Unlike it,
    each rollout plays one game in every env and then trains on shuffled minibatches against a
    target network.
    """
    optimiser = torch.optim.Adam(network.parameters())
    for done in rollouts:
        remaining = 1 - done / rollouts.stop
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * remaining
        frozen = copy.deepcopy(network)
        epsilon = 0.02 + 0.2 * remaining
        played = _play_games(network, envs, epsilon, rng)
        parts = [_examples(frozen, *each, discount) for each in played]
        states, choices, targets = map(torch.cat, zip(*parts, strict=True))

        for _ in range(_PASSES * len(states) // _BATCH + 1):
            batch = rng.integers(len(states), size=_BATCH)
            values = network(states[batch]).gather(1, choices[batch, None])[:, 0]
            descend(optimiser, nn.functional.mse_loss(values, targets[batch]))
        yield range(done + 1, rollouts.stop)


def _play_games(
    network: nn.Module, envs: CrowdVectorEnv, epsilon: float, rng: np.random.Generator
) -> list[tuple[Groups, Ints, Array]]:
    """The groups of one game in each env, with their strategies and each task's outcome."""
    spec = envs.problem_spec
    played = []
    observations, infos = envs.reset(seed=int(rng.integers(2**62)))
    for _ in range(spec.known["rounds"]):
        rounds = Rounds.seen(spec.layout, observations, infos)
        plan = np.full(rounds.tasks.shape[:2], PADDING)
        strategies = []
        for groups in split(rounds, plan, rng.random(rounds.reputation.shape)):
            slots = allocate(network, groups, rng, epsilon)
            add_to_plan(plan, groups, slots)
            strategies.append((groups, slots))

        for actions in plan.T:
            observations, _, _, _, infos = envs.step(actions)
        played += [
            (groups, slots, groups.of_tasks(infos["outcomes"])) for groups, slots in strategies
        ]
    return played


@torch.no_grad()
def _examples(
    frozen: nn.Module, groups: Groups, slots: Ints, outcomes: Array, discount: float
) -> tuple[Tensor, Tensor, Tensor]:
    """States, actions and the targets of Eq. 11."""
    states = states_under(groups, slots)
    real = groups.places != PADDING
    values = frozen(states.flatten(0, 1)).unflatten(0, real.shape).numpy()
    best = np.where((groups.rows != PADDING)[:, None], values, -np.inf).max(axis=2)
    following = np.pad(np.where(real, best, 0)[:, 1:], ((0, 0), (0, 1)))
    # A task that is queued and not yet due gets the reward that Algorithm 1 would expect:
    # nothing if it fails Eq. 5, and otherwise its value with the probability of the reputation.
    expected = np.take_along_axis(groups.reputation, slots, 1) * meets_deadline(groups, slots)
    success = np.where(outcomes == QUEUED, expected, outcomes == SUCCEEDED)
    targets = relative_values(groups) * success + discount * following
    return states[real], torch.from_numpy(slots[real]), torch.tensor(targets[real]).float()
