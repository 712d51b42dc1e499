"""The layers of the set network, which `deep_sets` and the set policies are built from."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from crowd_gym.core.layout import Layout

# Keeps a column in which all rows agree from being blown up into noise.
_MIN_STD = 0.02
# Makes an action with no row rare at first. In hiring it ends a task before any vote is seen.
_EXTRA_ACTION_OFFSET = 1.5


class Features(NamedTuple):
    """Each is (row, sample, column): with rows first, pooling runs along whole blocks of memory."""

    plain: Tensor
    codes: Tensor
    present: Tensor
    context: Tensor  # It has one row.


class Heads(NamedTuple):
    """What the last layers give. An action's outputs are adjacent columns."""

    row_actions: Tensor  # (row, sample, column)
    extra_actions: Tensor  # (sample, column)
    critic: Tensor  # (sample, feature)


class _MaxPool(torch.autograd.Function):
    """`amax` over rows. Torch's own gradient goes through booleans, and is five times as slow."""

    @staticmethod
    def forward(context: Any, rows: Tensor) -> Tensor:
        maxima = rows.amax(0)
        context.save_for_backward(rows, maxima)
        return maxima

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        rows, maxima = context.saved_tensors
        is_max: Tensor = (rows - maxima).sign_().add_(1)
        return is_max.mul_(gradient / is_max.sum(0))


class SetNetwork(nn.Module):
    """Deep Sets: each row is embedded, joined with a summary of all rows, and given logits.

    A row of zeros is padding and enters no summary. No weight depends on the number of rows.
    The method and attribute names are those that SB3 asks of an `mlp_extractor`.

    Args:
        layout: The env's layout.
        width: The size of a row's embedding.
        actor: The hidden layers between a row, with the summary, and its logits.
        critic: The hidden layers between all rows and the value.
        activation: Makes the activation of every layer. `None` is ReLU.
        outputs: How many numbers `heads` gives for each action. `forward` needs 1.
    """

    _plain: Tensor
    _coded: Tensor
    _scales: Tensor
    _offsets: Tensor

    def __init__(
        self,
        layout: Layout,
        width: int,
        actor: Sequence[int] | None = None,
        critic: Sequence[int] | None = None,
        activation: Callable[[], nn.Module] | None = None,
        outputs: int = 1,
    ) -> None:
        super().__init__()
        self._layout = layout
        fields = layout.row_fields
        context = len(layout.context_fields)
        actor = [width] if actor is None else actor
        pooled = 2 * width + context
        critic = [pooled, *([2 * width] if critic is None else critic)]
        self.latent_dim_pi = layout.num_actions
        self.latent_dim_vf = critic[-1]
        self._has_actor = bool(actor)
        self._is_relu = activation is None
        activation = activation or _relu

        coded = [column for column, field in enumerate(fields) if field.categories]
        plain = [column for column, field in enumerate(fields) if not field.categories]
        sizes = np.array([fields[column].categories for column in coded], np.int64)
        buffers = {
            "_plain": np.array(plain, np.int64),
            "_coded": np.array(coded, np.int64),
            "_scales": np.array([fields[column].scale for column in coded], np.float32),
            "_offsets": sizes.cumsum() - sizes,
        }
        for name, values in buffers.items():
            self.register_buffer(name, torch.from_numpy(values), persistent=False)

        # A code is learnt as one number. A whole embedding would double the time of an update.
        self.codes = nn.Parameter(torch.zeros(int(sizes.sum())))
        self.row = nn.Linear(2 * len(plain) + len(coded), width, bias=False)
        self.context = nn.Linear(context, width)
        self.row_activation = activation()
        self.summary = nn.Sequential(*_layers([pooled, 2 * width], activation))
        if actor:
            self.own = nn.Linear(width, actor[0])
            self.shared = nn.Linear(2 * width, actor[0], bias=False)
            self.actor = nn.Sequential(activation(), *_layers(actor, activation))
        last_width = actor[-1] if actor else width
        self.row_actions = nn.Linear(last_width, len(layout.row_actions) * outputs)
        # One spare output, since torch will not make a layer with none.
        self.extra_actions = nn.Linear(2 * width, len(layout.extra_actions) * outputs + 1)
        self.critic = nn.Sequential(*_layers(critic, activation))

        for layer in (self.row_actions, self.extra_actions):
            layer.weight.data.mul_(0.01)
            layer.bias.data.zero_()

    @property
    def _has_codes(self) -> bool:
        return any(field.categories for field in self._layout.row_fields)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The actions' logits, and the features that the value is read from."""
        return self.forward_features(self.features(observations, self._layout.rows))

    def features(self, observations: Tensor, rows: int) -> Features:
        """Preprocesses the first `rows` rows, with no weights. The other rows must be padding."""
        split = len(self._layout.context_fields)
        width = len(self._layout.row_fields)
        table = observations[:, split : split + rows * width].reshape(-1, rows, width)
        table = table.transpose(0, 1).contiguous()
        present = (table.abs() @ table.new_ones(width, 1)).sign_()
        shares = present / present.sum(0).clamp_(min=1)
        codes = (table.index_select(2, self._coded) * self._scales + 0.5).long() + self._offsets
        if self._has_codes:
            table = table @ torch.eye(width, device=table.device)[:, self._plain]

        # What matters most is how a row compares with the others.
        centred = (table - (table * shares).sum(0)).mul_(present)
        std = (centred.square() * shares).sum(0).sqrt_() + _MIN_STD
        plain = torch.cat([4 * table - 2, centred.div_(std)], dim=2)
        return Features(plain, codes, present, 4 * observations[None, :, :split] - 2)

    def forward_features(self, features: Features) -> tuple[Tensor, Tensor]:
        """The same as `forward`, for observations that `features` has preprocessed."""
        heads = self.heads(features)
        logits = heads.row_actions.transpose(0, 1).flatten(1)
        if self._layout.extra_actions:
            logits = append_extra_logits(logits, heads.extra_actions)
        return logits, heads.critic

    def heads(self, features: Features) -> Heads:
        """The last layers' outputs, before they are made into logits or Q-values."""
        rows, pooled = self._embed(features)
        summary = self.summary(pooled)
        if self._has_actor:
            shared = nn.functional.linear(summary, self.shared.weight, self.own.bias)
            rows = self.actor(nn.functional.linear(rows, self.own.weight) + shared)
        row_actions = self.row_actions(rows)
        return Heads(row_actions, self.extra_actions(summary)[:, 1:], self.critic(pooled))

    def _embed(self, features: Features) -> tuple[Tensor, Tensor]:
        """Returns each row's embedding, and their mean and maximum joined with the context."""
        plain, codes, present, _ = features
        context = features.context[0]
        weights = self.row.weight.tensor_split([plain.shape[2]], dim=1)
        rows = nn.functional.linear(plain, weights[0]) + self.context(context)
        if self._has_codes:
            embedded = self.codes.gather(0, codes.flatten()).view(codes.shape)
            rows += nn.functional.linear(embedded, weights[1])

        if self._is_relu:
            rows = self.row_activation(rows.mul_(present))
            # A custom gradient cannot be exported.
            is_exported = torch.jit.is_tracing() or torch.compiler.is_compiling()  # type: ignore[attr-defined,no-untyped-call]
            maxima = rows.amax(0) if is_exported else _MaxPool.apply(rows)  # type: ignore[no-untyped-call]
        else:  # Padding would not stay at zero, nor be the least.
            rows = self.row_activation(rows) * present
            maxima = rows.masked_fill(present == 0, -torch.inf).amax(0).nan_to_num(neginf=0)
        pooled = torch.cat([rows.sum(0) / present.sum(0).clamp(min=1), maxima, context], dim=1)
        return rows, pooled

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[1]


def append_extra_logits(row_logits: Tensor, extra_outputs: Tensor) -> Tensor:
    """Weighs the extra actions against all rows together, which holds for any number of rows."""
    extras = extra_outputs + row_logits.logsumexp(1, keepdim=True)
    return torch.cat([row_logits, extras - _EXTRA_ACTION_OFFSET], dim=1)


def _relu() -> nn.Module:
    return nn.ReLU(inplace=True)


def _layers(sizes: Sequence[int], activation: Callable[[], nn.Module]) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        layers += [nn.Linear(inputs, outputs), activation()]
    return layers
