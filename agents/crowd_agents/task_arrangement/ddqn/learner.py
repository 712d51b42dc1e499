"""A Q-network with its replay buffer, and the double Q-learning targets of Eq. 3 and Eq. 6."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from crowd_agents.networks import descend, threads
from crowd_agents.task_arrangement.ddqn.acting import Actor
from crowd_agents.task_arrangement.ddqn.futures import Future, Predictor
from crowd_agents.task_arrangement.ddqn.network import Batch, QNetwork, Targets
from crowd_agents.task_arrangement.ddqn.replay_buffer import ReplayBuffer
from crowd_agents.task_arrangement.ddqn.settings import HEADS, Settings
from crowd_agents.task_arrangement.learner import Features
from crowd_gym.core.arrays import Floats, Ints

# Bounds the memory of one pass over predicted states, in cells of attention scores and in states.
_CELLS_AT_ONCE = 1_000_000
_STATES_AT_ONCE = 1000


class Experience(NamedTuple):
    """Transitions from one state.

    Attributes:
        state: The state.
        rows: The rows for which the worker's interest is known.
        labels: For each of these rows, 1 if the worker was interested, and otherwise 0.
        payoffs: Each row's reward for a completion.
        completed: Each row's future after a completion. It is `skipped` where no loss reads it.
        skipped: The future without a completion.
    """

    state: Features
    rows: Ints
    labels: Floats
    payoffs: Floats
    completed: Sequence[Future]
    skipped: Future


class QLearner:
    def __init__(
        self,
        network: QNetwork,
        predictor: Predictor,
        gamma: float,
        settings: Settings,
        device: torch.device,
    ) -> None:
        self._predictor = predictor
        self.online = network.to(device)
        self.target = copy.deepcopy(network).to(device)
        self.gamma = gamma
        self._settings = settings
        self._device = device
        self._optimiser = torch.optim.Adam(
            network.parameters(), fused=device.type in ("cpu", "cuda")
        )
        self.memory: ReplayBuffer[Experience] = ReplayBuffer(settings.memory)
        self.updates = 0
        self._actor = Actor(network, settings.attention)

    def values(self, state: Features) -> Floats:
        with threads(self._settings.threads):
            return self._actor.values(state)

    def batch_values(self, batch: Batch) -> Floats:
        with threads(self._settings.threads), torch.inference_mode():
            return self.online.scores(self.online(batch).cpu().double()).numpy()

    def remember(self, experience: Experience) -> None:
        if self._settings.whole_arrivals:
            self.memory.add(experience)
            return
        state, rows, labels, payoffs, completed, skipped = experience
        for k in range(len(rows)):
            one = slice(k, k + 1)
            self.memory.add(
                Experience(state, rows[one], labels[one], payoffs[one], completed[one], skipped)
            )

    def learn(self, rng: np.random.Generator, batches: int = 1) -> None:
        places, weights = self.memory.sample(batches * self._settings.batch, rng)
        with threads(self._settings.threads):
            errors = self.update([self.memory.entries[k] for k in places], weights)
        self.memory.reprioritise(places, errors)

    def update(self, entries: Sequence[Experience], weights: Floats) -> Floats:
        """One step of descent. Returns each entry's largest error."""
        settings = self._settings
        sizes = np.array([len(entry.rows) for entry in entries])
        targets = self.targets(entries)
        scale = torch.tensor(weights.repeat(sizes), dtype=torch.float32, device=self._device)
        batch = Batch.of([entry.state for entry in entries], self._device)
        outputs = self.online(batch, [entry.rows for entry in entries])
        losses, errors = self.online.losses(outputs, targets)

        decay = 1 + self.updates / settings.halving if settings.halving else 1
        self._optimiser.param_groups[0]["lr"] = settings.learning_rate / decay
        descend(self._optimiser, (scale * losses).mean())

        self.updates += 1
        if self.updates % settings.copy_every == 0:
            self.target.load_state_dict(self.online.state_dict())
        return np.maximum.reduceat(errors.abs().cpu().numpy(), sizes.cumsum() - sizes)

    def targets(self, entries: Sequence[Experience]) -> Targets:
        """Returns `r + gamma * E[Q_target(s', argmax Q_online(s'))]` in parts, for each row."""
        completed = [future for entry in entries for future in entry.completed]
        skipped = completed
        share = 1.0
        if self._settings.is_dueling:
            skipped = [entry.skipped for entry in entries for _ in entry.completed]
            # Labels are noisy and cheap. Predicted values are neither, so fewer of them suffice.
            share = self._settings.value_share

        valued = sum(len(entry.rows) for entry in entries[: math.ceil(share * len(entries))])
        if self.gamma:
            self._refresh_values(completed[:valued] + skipped[:valued])

        parts = [
            np.concatenate([entry.labels for entry in entries]),
            np.concatenate([entry.payoffs for entry in entries]),
            self.gamma * np.array([future.value for future in completed]),
            self.gamma * np.array([future.value for future in skipped]),
            np.arange(len(completed)) < valued,
        ]
        return Targets(*torch.tensor(np.array(parts), dtype=torch.float32, device=self._device))

    def _refresh_values(self, futures: Sequence[Future]) -> None:
        """Computes the value of each future that has none from the current target network."""
        copies = self.updates // self._settings.copy_every
        stale = [future for future in dict.fromkeys(futures) if future.valued_at != copies]
        for future, value in zip(stale, self._expected_values(stale).tolist(), strict=True):
            future.value = value
            future.valued_at = copies

    def _expected_values(self, futures: Sequence[Future]) -> Floats:
        """Averages over each future's next states. A state with no open task has value 0."""
        if not futures:
            return np.zeros(0)

        owners = np.arange(len(futures)).repeat([len(each.next_arrivals) for each in futures])
        arrivals = [arrival for future in futures for arrival in future.next_arrivals]
        weights, days = np.array([(each.prob, each.days) for each in arrivals]).T
        if self._settings.horizon:
            weights *= np.exp(-days / self._settings.horizon)
        is_open = np.array([each.days_open for each in futures])[owners] >= days[:, None] - 1e-9
        sizes = is_open.sum(axis=1)

        values = np.zeros(len(arrivals))
        # States of similar size need little padding.
        waiting = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        while len(waiting):
            count = max(1, _CELLS_AT_ONCE // (HEADS * sizes[waiting[0]] ** 2))
            some, waiting = np.split(waiting, [min(count, _STATES_AT_ONCE)])
            rows = self._predictor.states(
                [futures[k] for k in owners[some]], [arrivals[k] for k in some], is_open[some]
            )
            values[some] = self._best(Batch.packed(rows, sizes[some], self._device))
        return np.asarray(np.bincount(owners, weights * values), np.float64)

    @torch.inference_mode()
    def _best(self, batch: Batch) -> Floats:
        scores = batch.rows.pad(self.online.scores(self.online(batch)), -torch.inf)
        choices = list(scores.argmax(dim=1, keepdim=True).cpu().numpy())
        return self.target.q_values(self.target(batch, choices)).cpu().double().numpy()
