"""The Q-network of section IV-B, on ragged batches."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from crowd_agents.task_arrangement.ddqn.settings import HEADS, Settings
from crowd_agents.task_arrangement.learner import Features
from crowd_gym.core.arrays import Ints

# The logit's offset and the other outputs' loss weight, for a split and for a dueling network.
_LOGIT_OFFSET = -4.0
_FUTURE_WEIGHT = 5.0
_DUELING_LOGIT_OFFSET = -1.0
_DUELING_WEIGHT = 8.0
# Torch's attention on a CPU is about twice as fast on whole vector registers.
_ROW_MULTIPLE = 16


class Ragged:
    """Maps packed rows to their states. Rows are padded only for attention."""

    def __init__(self, sizes: Ints, device: torch.device, multiple: int = 1) -> None:
        self.sizes = sizes
        self.starts = sizes.cumsum() - sizes
        padded_rows = math.ceil(int(sizes.max()) / multiple) * multiple
        self._shape = (len(sizes), padded_rows)
        real = np.arange(padded_rows) < sizes[:, None]
        self.mask = None if real.all() else torch.from_numpy(real).to(device)
        self._places = torch.from_numpy(np.flatnonzero(real)).to(device)

    def pad(self, packed: Tensor, fill: float = 0.0) -> Tensor:
        if self.mask is not None:
            padded = packed.new_full((self.mask.numel(), *packed.shape[1:]), fill)
            packed = padded.index_copy_(0, self._places, packed)
        return torch.unflatten(packed, 0, self._shape)

    def pack(self, padded: Tensor) -> Tensor:
        flat = padded.flatten(0, 1)
        return flat if self.mask is None else flat.index_select(0, self._places)


class Batch(NamedTuple):
    hot: Tensor
    dense: Tensor
    rows: Ragged

    @staticmethod
    def of(states: Sequence[Features], device: torch.device) -> "Batch":
        rows = Features(*map(np.concatenate, zip(*states, strict=True)))
        return Batch.packed(rows, np.array([len(state.hot) for state in states]), device)

    @staticmethod
    def packed(rows: Features, sizes: Ints, device: torch.device) -> "Batch":
        hot, dense = (torch.from_numpy(each).to(device) for each in rows)
        return Batch(hot, dense, Ragged(sizes, device, _ROW_MULTIPLE))


class Targets(NamedTuple):
    """The parts of each transition's target.

    Attributes:
        labels: 1 if the task was completed, and otherwise 0.
        payoffs: The reward for a completion.
        completed: The discounted value of the next states after a completion.
        skipped: Their discounted value without one.
        valued: 1 if those two values were computed. Otherwise only the label is learnt from.
    """

    labels: Tensor
    payoffs: Tensor
    completed: Tensor
    skipped: Tensor
    valued: Tensor

    def q_values(self) -> Tensor:
        return torch.where(self.labels > 0, self.payoffs + self.completed, self.skipped)


def _heads(padded: Tensor) -> Tensor:
    """(state, row, feature) to (state, head, row, feature)."""
    return torch.unflatten(padded, 2, (HEADS, -1)).transpose(1, 2)


class QNetwork(nn.Module):
    """Two row-wise layers, attention with a residual row-wise layer, attention, a row-wise output.

    Linear maps that follow one another are held as one, which loses nothing: the first attention's
    output map is in the layer after it, and the second's values are already in the output's units.

    A row has one output, Q. With `split` it has two: the reward's logit and the future's value.
    With `dueling` too it has three: the completion's logit, the value that a completion adds, and
    the future's value without a completion.
    """

    def __init__(self, hot_size: int, dense_size: int, settings: Settings) -> None:
        super().__init__()
        width = settings.width
        self._attention = settings.attention
        self._split = settings.split
        self._dueling = settings.is_dueling
        self._scale = settings.value_scale
        # A sum of embeddings is a linear layer on the one-hot features.
        self.hot = nn.EmbeddingBag(hot_size, width, mode="sum")
        self.dense = nn.Linear(dense_size, width)
        self.second = nn.Linear(width, width)
        self.first_attention = nn.Linear(width, 3 * width)
        self.residual = nn.Linear(width, width)
        self.query = nn.Linear(width, width)
        self.key = nn.Linear(width, width, bias=False)
        if self._dueling:
            outputs = 3
        elif self._split:
            outputs = 2
        else:
            outputs = 1
        self.value = nn.Linear(width, HEADS * outputs, bias=False)
        self.output = nn.Linear(width, outputs)
        for small in (self.hot.weight, self.value.weight, self.output.weight, self.output.bias):
            small.data.mul_(0.02)

    def scores(self, outputs: Tensor) -> Tensor:
        """Returns what rows are ranked by: Q, less any part that no action changes."""
        if self._dueling:
            return torch.sigmoid(outputs[:, 0] + _DUELING_LOGIT_OFFSET) * outputs[:, 1]
        if self._split:
            return torch.sigmoid(outputs[:, 0] + _LOGIT_OFFSET) + self._scale * outputs[:, 1]
        return outputs[:, 0]

    def q_values(self, outputs: Tensor) -> Tensor:
        scores = self.scores(outputs)
        return scores + self._scale * outputs[:, 2] if self._dueling else scores

    def losses(self, outputs: Tensor, targets: Targets) -> tuple[Tensor, Tensor]:
        """Returns each transition's loss, which is least at the mean target, and its error.

        The error sets the priority in replay. It is that of Q, or with `dueling` that of the
        completion's probability, which is the only noisy part of the target.
        """
        errors = self.q_values(outputs) - targets.q_values()
        if not self._split:
            return errors.square(), errors.detach()

        cross_entropy = partial(functional.binary_cross_entropy_with_logits, reduction="none")
        if self._dueling:
            logits = outputs[:, 0] + _DUELING_LOGIT_OFFSET
            now = cross_entropy(logits, targets.labels)
            added = outputs[:, 1] - (targets.payoffs + targets.completed - targets.skipped)
            later = self._scale * outputs[:, 2] - targets.skipped
            losses = now + _DUELING_WEIGHT * targets.valued * (added.square() + later.square())
            return losses, (torch.sigmoid(logits) - targets.labels).detach()

        rewards = targets.labels * targets.payoffs
        now = cross_entropy(outputs[:, 0] + _LOGIT_OFFSET, rewards)
        later = self._scale * outputs[:, 1] - (targets.q_values() - rewards)
        return now + _FUTURE_WEIGHT * later.square(), errors.detach()

    def forward(self, batch: Batch, wanted: Sequence[Ints] | None = None) -> Tensor:
        """The outputs for each state's `wanted` rows, or for all, one state after another."""
        hot, dense, rows = batch
        if wanted is not None:
            queriers = Ragged(np.array([len(each) for each in wanted]), hot.device)
            places = np.concatenate(wanted) + rows.starts.repeat(queriers.sizes)
            picked = torch.from_numpy(places).to(hot.device)
            if not self._attention:
                hot = hot[picked]
                dense = dense[picked]

        x = torch.relu_(self.hot(hot) + self.dense(4 * dense - 1))
        x = torch.relu_(self.second(x))
        if not self._attention:
            alone: Tensor = self.output(x + torch.relu_(self.residual(x)))
            return alone

        # Adding this to the scores is several times faster than filling them through a mask.
        mask = None if rows.mask is None else torch.where(rows.mask[:, None, None], 0.0, -torch.inf)
        q, k, v = map(_heads, rows.pad(self.first_attention(x)).chunk(3, dim=2))
        attended = functional.scaled_dot_product_attention(q, k, v, mask)
        x = x + torch.relu_(self.residual(rows.pack(attended.transpose(1, 2)).flatten(1)))

        # From here on, only the wanted rows are queries. An update may want just one for a state.
        if wanted is None:
            queriers = rows
            querying = x
        else:
            querying = x.index_select(0, picked)
        outputs: Tensor = self.output(querying)
        scores = self._scores(_heads(queriers.pad(self.query(querying))), x, rows)
        if mask is not None:
            scores.add_(mask)
        weights = scores.softmax(3)
        return outputs + queriers.pack((weights @ _heads(rows.pad(self.value(x)))).sum(dim=1))

    def _scores(self, queries: Tensor, x: Tensor, rows: Ragged) -> Tensor:
        """The second attention's scores, as (state, head, query, row)."""
        _, _, queriers, size = queries.shape
        queries = queries * size**-0.5
        if queriers > 1:
            return torch.matmul(queries, _heads(rows.pad(self.key(x))).transpose(2, 3))
        # With one query, multiplying it by the key weights is far cheaper than computing every key.
        turned = queries[:, :, 0].transpose(0, 1) @ self.key.weight.view(HEADS, size, -1)
        return torch.matmul(turned.transpose(0, 1), rows.pad(x).transpose(1, 2))[:, :, None]
