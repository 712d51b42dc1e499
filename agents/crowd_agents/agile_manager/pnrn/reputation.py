"""Section 4.3: the reputation network, which predicts how a strategy changes reputations."""

import numpy as np
import torch
from torch import Tensor, nn

from crowd_agents.agile_manager.pnrn.groups import (
    GROUP_TASKS,
    GROUP_WORKERS,
    PADDING,
    Demonstrations,
    Groups,
)
from crowd_agents.networks import descend
from crowd_gym.core.arrays import Floats, Ints

_TRAINING_SHARE = 0.7
_UPDATES = 1500


class MinMax(nn.Module):
    """Eq. 17: maps the range seen in training onto -1..1."""

    middle: Tensor
    half_range: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("middle", torch.zeros(size))
        self.register_buffer("half_range", torch.ones(size))

    def fit(self, values: Tensor) -> None:
        low, high = values.aminmax(dim=0)
        self.middle = (low + high) / 2
        self.half_range = ((high - low) / 2).clamp(min=1e-6)

    def forward(self, values: Tensor) -> Tensor:
        return ((values - self.middle) / self.half_range).clamp(-1, 1)

    def undo(self, values: Tensor) -> Tensor:
        return values * self.half_range + self.middle


class ReputationNetwork(nn.Module):
    """Three layers with tanh, from reputations and a strategy (Eq. 15) to the changes (Eq. 16)."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        inputs = GROUP_WORKERS + GROUP_TASKS
        self.inputs = MinMax(inputs)
        self.outputs = MinMax(GROUP_WORKERS)
        self.layers = nn.Sequential(
            nn.Linear(inputs, hidden), nn.Tanh(), nn.Linear(hidden, GROUP_WORKERS), nn.Tanh()
        )

    @torch.no_grad()
    def predict(self, groups: Groups, slots: Ints) -> Floats:
        """The reputation in each slot after the round."""
        change = self.outputs.undo(self.layers(self.inputs(_inputs(groups, slots)))).numpy()
        return np.asarray(np.clip(groups.reputation + change, 0, 1))

    def fit(self, played: Demonstrations, rng: np.random.Generator) -> dict[str, float]:
        """Trains on 70% of the games, and returns mean squared errors of reputation."""
        known = ~np.isnan(played.next_reputation).any(axis=1)
        games = rng.permutation(np.unique(played.game))
        training = np.isin(played.game, games[: int(np.ceil(_TRAINING_SHARE * len(games)))])
        fitted = known & training
        tested = known & ~training
        if not fitted.any():
            nn.init.zeros_(self.outputs.half_range)  # Games of one round show no change.
            return {}

        changes = played.next_reputation - played.groups.reputation
        inputs = _inputs(played.groups, played.slots)[torch.from_numpy(fitted)]
        targets = torch.tensor(changes[fitted]).float()
        self._fit_examples(inputs, targets, rng)

        errors = (self.predict(played.groups, played.slots) - played.next_reputation) ** 2
        report = {"training_mse": float(errors[fitted].mean())}
        if tested.any():
            report["test_mse"] = float(errors[tested].mean())
            report["no_change_mse"] = float(np.square(changes[tested]).mean())
        return report

    def _fit_examples(self, inputs: Tensor, targets: Tensor, rng: np.random.Generator) -> None:
        self.inputs.fit(inputs)
        self.outputs.fit(targets)
        x = self.inputs(inputs)
        y = self.outputs(targets)
        optimiser = torch.optim.Adam(self.layers.parameters(), lr=0.01, weight_decay=1e-4)
        for _ in range(_UPDATES):
            batch = rng.integers(len(x), size=256)
            descend(optimiser, nn.functional.mse_loss(self.layers(x[batch]), y[batch]))


def _inputs(groups: Groups, slots: Ints) -> Tensor:
    strategy = (slots + 1) * (groups.places != PADDING)
    return torch.tensor(np.hstack([groups.reputation, strategy]), dtype=torch.float32)
