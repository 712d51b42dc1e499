"""Greedy + Neural Network, a baseline of Shan et al. Needs the extra `rl`."""

import math
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor, nn

from crowd_agents.networks import descend, load_networks, save_networks, seeded, threads
from crowd_agents.task_arrangement.learner import MAX_STEPS_CHECK, TrainableRanker
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Floats, Info, Observation
from crowd_gym.core.checks import POSITIVE, PROBABILITY
from crowd_gym.core.saving import Folder
from crowd_gym.core.types import Arguments, JsonObject

__all__ = ["GreedyNetwork"]

_WIDTH = 64
_BATCH = 1024
_UPDATES = 30
_BUFFER_SIZE = 400_000
# In training: the steps between refits, and those after which the step size is halved.
_REFIT_EVERY = 500
_HALVING = 20_000
# A trained network would overfit fewer examples than this.
_REFILL = 20_000


class _Network(nn.Module):
    def __init__(self, hot_size: int, dense_size: int) -> None:
        super().__init__()
        # A sum of embeddings is a linear layer on the one-hot features.
        self.hot = nn.EmbeddingBag(hot_size, _WIDTH, mode="sum")
        self.dense = nn.Linear(dense_size, _WIDTH)
        nn.init.zeros_(self.hot.weight)
        self.rest = nn.Sequential(
            nn.ReLU(), nn.Linear(_WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, 1)
        )

    def forward(self, hot: Tensor, dense: Tensor) -> Tensor:
        logits: Tensor = self.rest(self.hot(hot) + self.dense(4 * dense - 1))
        return logits[:, 0]


class GreedyNetwork(TrainableRanker):
    """Predicts the reward with an MLP of two hidden layers, refitted at the end of each day.

    During training it refits at a fixed step interval instead, because a small market has few
    arrivals a day. After training, the daily refits wait until there are enough new examples.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        objective: `"worker"`, `"requester"` or `"both"`. `None` follows the env's reward. For
            requesters it predicts the quality gain.
        learning_rate: Adam's initial learning rate. It decays as 1/n with the training steps.
        explore: The probability of a random action in training. Evaluation is greedy.
        most_steps: Training stops here, with a warning, whatever its budget.
    """

    _name = "greedy-nn"
    search_space: ClassVar[Arguments] = {
        "learning_rate": (2e-4, 2e-2, "log"),
        "explore": [0.0, 0.1, 0.3],
    }

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        objective: str | None = None,
        learning_rate: float = 2e-3,
        explore: float = 0.1,
        most_steps: int | None = 200_000,
    ) -> None:
        self._learning_rate: float = POSITIVE("learning_rate", learning_rate)
        self._explore: float = PROBABILITY("explore", explore)
        self._most_steps = MAX_STEPS_CHECK("most_steps", most_steps)
        super().__init__(spec, seed, objective)

    def reset(self) -> None:
        self._day = math.inf
        if self._training_steps:
            return
        with seeded(int(self._rng.integers(2**32))):
            self._network = _Network(self._encode.hot_size, len(self._encode.names))
        self._end_training()

    def _end_training(self) -> None:
        self._optimiser = torch.optim.Adam(self._network.parameters())
        self._days: list[tuple[Array, ...]] = []
        self._examples_needed = min(self._training_steps, _REFILL)

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        day = info["time"] // 1
        if day > self._day and not self._is_training:
            self._refit()
        self._day = day

        self._features = self._encode(observation, rows)
        if self._is_training and self._rng.random() < self._explore:
            return self._rng.random(rows)
        with threads(1), torch.inference_mode():
            logits = self._network(*map(torch.from_numpy, self._features))
        return np.asarray(logits.numpy(), np.float64)

    def observe(self, transition: Transition) -> None:
        rows, labels = self._examples(transition)
        if len(rows):
            hot, dense = self._features
            payoffs = self._payoffs(transition.observation, len(hot))[rows]
            if self._objective == "both":
                payoffs = payoffs / 2  # The sum of two rewards must fit a probability.
            self._days.append((hot[rows], dense[rows], (labels * payoffs).astype(np.float32)))
            self._examples_needed -= len(rows)
        if self._is_training and self._training_steps % _REFIT_EVERY == 0:
            self._refit()

    def _refit(self) -> None:
        if not self._days or self._examples_needed > 0:
            return

        columns = zip(*self._days, strict=True)
        examples = tuple(np.concatenate(column)[-_BUFFER_SIZE:] for column in columns)
        self._days = [examples]
        hot, dense, targets = map(torch.from_numpy, examples)

        decay = 1 + self._training_steps / _HALVING
        self._optimiser.param_groups[0]["lr"] = self._learning_rate / decay
        with threads(1):
            for _ in range(_UPDATES):
                batch = torch.from_numpy(self._rng.integers(len(targets), size=_BATCH))
                logits = self._network(hot.index_select(0, batch), dense.index_select(0, batch))
                loss = nn.functional.binary_cross_entropy_with_logits(logits, targets[batch])
                descend(self._optimiser, loss)

    def save(self, folder: Folder) -> None:
        """Writes the network and the training step count to `folder`, but not the examples."""
        arguments = {
            "objective": self._objective,
            "learning_rate": self._learning_rate,
            "explore": self._explore,
            "most_steps": self._most_steps,
        }
        settings = {"arguments": arguments, "practised": self._training_steps}
        save_networks(folder, self._spec, self._name, settings, self._network)

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Loads a saved agent.

        Args:
            folder: The folder that `save` wrote.
            spec: The problem to play.
            seed: Seeds the agent's random choices.
            changes: Replacements for the saved arguments, such as `explore=0`.

        Returns:
            The agent, ready to act.

        Raises:
            InputError: If the folder is damaged, or was saved for another agent or problem.
        """

        def build(settings: JsonObject) -> tuple[Self, nn.Module]:
            agent = cls(spec, seed, **{**settings["arguments"], **changes})
            agent._training_steps = max(settings["practised"], 1)
            agent._end_training()
            return agent, agent._network

        return load_networks(folder, spec, cls._name, build)
