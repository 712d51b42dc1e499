"""The actor-critic networks of `set-ppo`. No weight depends on the number of rows.

Inside a network the batch is the last axis: (feature, row, batch). The layers are narrow, so this
order gives every operation long runs of adjacent memory.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from crowd_agents.set_network import SetNetwork
from crowd_gym.core.layout import Layout

# These keep a column in which all rows agree from being amplified, and a logarithm finite.
_MIN_STD = 0.02
_LOG_OFFSET = 0.03
_MIN_VARIANCE = 0.1
_OUTPUT_GAIN = 0.01
# A lead of one vote all but decides the class, so the agent follows votes from the start.
_VOTE_SHARPNESS = 10.0
# Makes the actions with no row rare at first. In hiring they end a task before any vote is seen.
_EXTRA_ACTION_OFFSET = 1.0
# `exp` is slow where its result underflows.
MIN_LOG_PROB = -30.0

Features = tuple[Tensor, ...]


class Outputs(NamedTuple):
    log_probs: Tensor  # (action, batch)
    values: Tensor  # (batch,)
    rewards: Tensor | None  # (action, batch): the predicted reward, in standard deviations


class _Linear(nn.Module):
    """A linear layer over the first axis."""

    def __init__(self, inputs: int, outputs: int, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, inputs) * gain / max(inputs, 1) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs, 1))

    def forward(self, inputs: Tensor) -> Tensor:
        if inputs.ndim == 2:
            return torch.addmm(self.bias, self.weight, inputs)
        outputs = torch.addmm(self.bias, self.weight, inputs.flatten(1))
        return outputs.view(-1, inputs.shape[1], inputs.shape[2])


class _RowLayer(nn.Module):
    """A linear layer over each row and a vector that all rows share, followed by SiLU."""

    def __init__(self, row_inputs: int, shared_inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, row_inputs) / row_inputs**0.5)
        self.shared = _Linear(shared_inputs, outputs, 0.6)

    def forward(self, rows: Tensor, shared: Tensor) -> Tensor:
        own = (self.weight @ rows.flatten(1)).view(-1, rows.shape[1], rows.shape[2])
        return silu(own + self.shared(shared)[:, None])


class _Standardiser(nn.Module):
    """Shifts and scales each feature by its moments over the training so far."""

    count: Tensor
    moments: Tensor
    scale: Tensor
    shift: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("count", torch.zeros(()))
        self.register_buffer("moments", torch.zeros(2, size, 1))
        self.register_buffer("scale", torch.ones(size, 1))
        self.register_buffer("shift", torch.zeros(size, 1))

    def update(self, samples: Tensor) -> None:
        if not samples.numel():
            return
        self.count += 1
        moments = torch.stack([samples, samples.square()]).mean(2, keepdim=True)
        self.moments += (moments - self.moments) / self.count
        mean, square = self.moments
        # The first batches show only the start of an episode, so they understate the variance.
        self.scale = (square - mean.square() + _MIN_VARIANCE + 1 / self.count).rsqrt()
        self.shift = -mean * self.scale


class GatedNetwork(nn.Module):
    """Scores each row by a small gated network, and values the state from the pooled rows.

    A row of zeros is padding, and changes no output for the other rows.

    If a categorical row field has one code for each extra action, besides 0, it is read as a vote
    for that action. Each voter then adds a learnt weight to their action's logit.

    With `reads_events=False` it skips the rows' numeric events, for a layout that has their traces.
    """

    _columns: Tensor
    _shared_columns: Tensor
    _option_columns: Tensor
    _vote_codes: Tensor

    def __init__(self, layout: Layout, width: int, reads_events: bool = True) -> None:
        super().__init__()
        self._layout = layout
        fields = layout.row_fields
        extras = len(layout.extra_actions)
        votes = _vote_columns(layout)
        numeric = [i for i, field in enumerate(fields) if not field.categories]
        if not reads_events:
            numeric = [i for i in numeric if not fields[i].event]
        codes = [i for i, field in enumerate(fields) if field.categories and i not in votes]
        options = _option_columns(layout) if votes else []
        shared = [i for i in range(len(layout.context_fields)) if i not in options]
        self._numeric = len(numeric)
        self._options = extras if votes else 0
        self._vote_scale = fields[votes[0]].scale if votes else 0.0
        buffers = {
            "_columns": numeric + codes + votes,
            "_shared_columns": shared,
            "_option_columns": options,
            "_vote_codes": list(range(1, self._options + 1)),
        }
        for name, values in buffers.items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.int64), persistent=False)

        row_size = 3 * len(numeric) + len(codes) + len(votes)
        context_size = 2 * len(shared) + len(options)
        self._build_layers(row_size, context_size, width)

    def _build_layers(self, row_size: int, context_size: int, width: int) -> None:
        layout = self._layout
        extras = len(layout.extra_actions)
        has_votes = self._options > 0
        self.row_inputs = _Standardiser(row_size)
        self.context_inputs = _Standardiser(context_size)
        self.first = _RowLayer(row_size, context_size, width)

        context_size += self._options  # The tally of the votes joins the context.
        summary_size = context_size
        if has_votes:
            self.vote_weight = _Linear(width, 1, _OUTPUT_GAIN)
            self.vote_reward = nn.Parameter(torch.tensor([2.0, -0.5]))
        if extras:
            summary_size = 2 * width
            self.summary = _Linear(context_size + width, summary_size)
            self.extra_logits = _Linear(summary_size, 1 if has_votes else extras, _OUTPUT_GAIN)

        self.second = _RowLayer(width, summary_size, width)
        self.gate = _Linear(width, width, 0.5)
        nn.init.ones_(self.gate.bias)
        self.row_logits = _Linear(width, len(layout.row_actions), _OUTPUT_GAIN)
        self.row_rewards = _Linear(width, len(layout.row_actions), 0.1)
        self.critic = _Linear(2 * width + context_size, 2 * width)
        self.value = _Linear(2 * width, 1, _OUTPUT_GAIN)

    def forward(self, observations: Tensor) -> Tensor:
        """Returns unmasked logits of shape (batch, action) for a batch of observations."""
        return self._actor(self.features(observations))[0].transpose(0, 1)

    def features(self, observations: Tensor) -> Features:
        """The part of the network that has no weights, computed once for acting and learning."""
        rows, context, shares, votes = self._raw_features(observations)
        rows = (rows * self.row_inputs.scale[:, None]).add_(self.row_inputs.shift[:, None])
        return rows, context * self.context_inputs.scale + self.context_inputs.shift, shares, votes

    def update_statistics(self, observations: Tensor) -> None:
        rows, context, shares, _ = self._raw_features(observations)
        self.row_inputs.update(rows[:, shares > 0])
        self.context_inputs.update(context)

    def evaluate(self, features: Features, mask_penalty: Tensor, rewards: bool = False) -> Outputs:
        logits, rows, context, tally = self._actor(features)
        log_probs = (logits + mask_penalty).log_softmax(0)
        # Pooling by the policy shows the critic the rows that are about to be played.
        row_actions = log_probs.detach()[: rows.shape[1] * len(self._layout.row_actions)]
        probs = row_actions.clamp(min=MIN_LOG_PROB).exp_()
        probs = probs.view(rows.shape[1], -1, rows.shape[2]).sum(1)
        pooled = torch.cat([(rows * features[2]).sum(1), (rows * probs).sum(1), context])
        values = self.value(silu(self.critic(pooled)))[0]
        return Outputs(log_probs, values, self._rewards(rows, tally) if rewards else None)

    def _raw_features(self, observations: Tensor) -> Features:
        """Each field as it is, on a logarithmic scale, and as a z-score among the rows."""
        split = len(self._layout.context_fields)
        columns = observations.transpose(0, 1).contiguous()
        table = columns[split:].reshape(-1, len(self._layout.row_fields), columns.shape[1])
        table = table.transpose(0, 1).index_select(0, self._columns)
        magnitudes = table.abs()
        present = magnitudes.sum(0).sign()
        shares = present / present.sum(0).clamp(min=1)

        numeric = table[: self._numeric]
        centred = numeric - (numeric * shares).sum(1, keepdim=True)
        std = (centred * centred).mul_(shares).sum(1, keepdim=True).sqrt()
        rows = [centred.div_(std + _MIN_STD), (magnitudes[: self._numeric] + _LOG_OFFSET).log_()]

        shared = columns.index_select(0, self._shared_columns)
        context = [4 * shared, (shared.abs() + _LOG_OFFSET).log()]
        votes = table[:0]
        if self._options:  # Only the tally tells the options apart, so they share all learning.
            codes = (table[-1] * self._vote_scale).round()
            votes = (codes == self._vote_codes[:, None, None]).to(table.dtype)
            table = torch.cat([table[:-1], table[-1:].sign()])
            by_option = columns.index_select(0, self._option_columns)
            by_option = by_option.reshape(-1, self._options, columns.shape[1])
            context.append(4 * by_option.sort(1).values.flatten(0, 1))
        return torch.cat([4 * table, *rows]), torch.cat(context), shares, votes

    def _actor(self, features: Features) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The logits, the rows' embeddings, the context for the critic, and the vote tally."""
        rows, context, shares, tally = features
        rows = self.first(rows, context)
        if self._options:
            tally = ((self.vote_weight(rows) + 1) * tally).sum(1)
            context = torch.cat([context, tally.sort(0).values - tally.mean(0)])
        summary = context
        if self._layout.extra_actions:
            summary = silu(self.summary(torch.cat([context, (rows * shares).sum(1)])))
        rows = rows + self.second(rows, summary) * self.gate(rows)
        logits = _in_action_order(self.row_logits(rows))
        if self._layout.extra_actions:
            # The log of the number of rows keeps these as likely among any number of equal rows.
            log_rows = shares.sign().sum(0).clamp(min=1).log()
            extras = self.extra_logits(summary) + (log_rows - _EXTRA_ACTION_OFFSET)
            if self._options:
                extras = extras + (_VOTE_SHARPNESS * tally).log_softmax(0)
            logits = torch.cat([logits, extras])
        return logits, rows, context, tally

    def _rewards(self, rows: Tensor, tally: Tensor) -> Tensor:
        """Predicting an option's reward from the tally calibrates the voters' weights."""
        rewards = _in_action_order(self.row_rewards(rows))
        if self._options:
            slope, intercept = self.vote_reward
            return torch.cat([rewards, slope * tally.softmax(0) + intercept])
        return nn.functional.pad(rewards, (0, 0, 0, len(self._layout.extra_actions)))


def _in_action_order(by_kind_and_row: Tensor) -> Tensor:
    return by_kind_and_row.transpose(0, 1).flatten(0, 1)


def _vote_columns(layout: Layout) -> list[int]:
    """The first row field, if any, that has a code for no vote and one for each extra action."""
    extras = len(layout.extra_actions)
    if extras < 2:
        return []
    fields = enumerate(layout.row_fields)
    return [column for column, field in fields if field.categories == extras + 1][:1]


def _option_columns(layout: Layout) -> list[int]:
    """The context fields that come once for each extra action, as `votes_0` does for `submit_0`."""
    names = [field.name for field in layout.context_fields]
    suffixes = [action.rpartition("_")[2] for action in layout.extra_actions]
    stems = dict.fromkeys(name.rpartition("_")[0] for name in names)
    columns = []
    for stem in stems:
        family = [f"{stem}_{suffix}" for suffix in suffixes]
        if set(family) <= set(names):
            columns += [names.index(name) for name in family]
    return columns


class DeepSetsNetwork(nn.Module):
    """The SB3 set policy's network, which agents saved without a `network` setting have."""

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        self._layout = layout
        self.set = SetNetwork(layout, width)
        self.value = nn.Linear(self.set.latent_dim_vf, 1)

    def forward(self, observations: Tensor) -> Tensor:
        """Returns unmasked logits of shape (batch, action) for a batch of observations."""
        return self.set.forward_actor(observations)

    def features(self, observations: Tensor) -> Features:
        return (observations.T,)

    def update_statistics(self, observations: Tensor) -> None:
        """This network keeps none."""

    def evaluate(self, features: Features, mask_penalty: Tensor, rewards: bool = False) -> Outputs:
        rows = (len(features[0]) - len(self._layout.context_fields)) // len(self._layout.row_fields)
        logits, summary = self.set.forward_features(self.set.features(features[0].T, rows))
        return Outputs((logits.T + mask_penalty).log_softmax(0), self.value(summary)[:, 0], None)


Network = GatedNetwork | DeepSetsNetwork
