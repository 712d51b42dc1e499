"""The set network as a plain PyTorch module, for any algorithm. Needs `rl`."""

import torch
from torch import Tensor, nn

from crowd_agents.set_network import Heads, SetNetwork, append_extra_logits
from crowd_gym.core.arrays import Array
from crowd_gym.core.checks import NONE, invalid_value, whole
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout

__all__ = ["DeepSets"]


class DeepSets(nn.Module):
    """Gives Q-values when it is called, and a policy's logits through `logits_and_value`.

    Each row is embedded, joined with the mean and the maximum of all rows, and scored (Zaheer et
    al., 2017). So the order of the rows does not matter, and no weight depends on their number.
    Observations need no normalising. They may be tensors or arrays, with any leading axes.

    Args:
        layout: The env's layout, which is `env.unwrapped.layout`.
        width: The size of a row's embedding.
        outputs: How many numbers each action gets, such as quantiles or objectives. Every result
            then has a last axis of this length. `None` gives one number, and no such axis.
        dueling: Whether a Q-value is the state's value plus the action's advantage over the mean
            row (Wang et al., 2016). It does not affect `logits_and_value`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("crowd_gym:crowd/GoldTaskBandit-v0", 4)
        >>> observations, infos = envs.reset(seed=0)
        >>> network = DeepSets(envs.unwrapped.layout)
        >>> network(observations, infos["action_mask"]).argmax(1).shape
        torch.Size([4])
        >>> logits, values = network.logits_and_value(observations, infos["action_mask"])
        >>> logits.shape == infos["action_mask"].shape, values.shape
        (True, torch.Size([4]))
    """

    def __init__(
        self, layout: Layout, width: int = 32, outputs: int | None = None, dueling: bool = True
    ) -> None:
        super().__init__()
        if not isinstance(layout, Layout):
            raise invalid_value("layout", layout, "the env's own: env.unwrapped.layout")
        self._layout = layout
        self._outputs = (whole(1) | NONE)("outputs", outputs)
        self._columns = self._outputs or 1
        self._dueling = dueling
        self.body = SetNetwork(layout, whole(1, 4096)("width", width), outputs=self._columns)
        self.value = nn.Linear(self.body.latent_dim_vf, self._columns)

    def forward(self, observations: Tensor | Array, masks: Tensor | Array | None = None) -> Tensor:
        """Computes the Q-values.

        Args:
            observations: Of shape `(..., observation size)`.
            masks: Of shape `(..., actions)`. A masked action gets `-inf`, so that no maximum
                chooses it. The other actions' values do not depend on the masks.

        Returns:
            A tensor of shape `(..., actions)`, or `(..., actions, outputs)`.

        Raises:
            InputError: The observations or the masks do not fit the layout.
        """
        heads, present = self._heads(observations)
        rows, extras = self._by_action(heads)
        if self._dueling:
            shares = present / present.sum(0).clamp(min=1)
            row_sum = (heads.row_actions * shares).sum(0)
            mean_row = torch.unflatten(row_sum, 1, (-1, self._columns)).mean(1, keepdim=True)
            value = self.value(heads.critic)[:, None]
            rows = rows + (value - mean_row)
            extras = extras + value
        return self._shape_and_mask(torch.cat([rows, extras], dim=1), observations, masks)

    def logits_and_value(
        self, observations: Tensor | Array, masks: Tensor | Array | None = None
    ) -> tuple[Tensor, Tensor]:
        """Computes a policy's logits and the state's value.

        Args:
            observations: Of shape `(..., observation size)`.
            masks: Of shape `(..., actions)`. A masked action gets `-inf`, so it is never sampled.

        Returns:
            The logits, shaped as the Q-values are, and the value, of shape `(...)` or
            `(..., outputs)`.

        Raises:
            InputError: The observations or the masks do not fit the layout.
        """
        heads, _ = self._heads(observations)
        logits = append_extra_logits(*self._by_action(heads))
        value = self.value(heads.critic).reshape(*observations.shape[:-1], self._columns)
        if self._outputs is None:
            value = value.squeeze(-1)
        return self._shape_and_mask(logits, observations, masks), value

    def _heads(self, observations: Tensor | Array) -> tuple[Heads, Tensor]:
        """Also returns which rows are not padding."""
        size = self._layout.size
        if observations.shape[-1:] != (size,):
            raise InputError(
                f"the observations have the shape {tuple(observations.shape)}, but the layout "
                f"has {size} numbers; build the network from the layout of the env that it plays"
            )
        batch = torch.as_tensor(observations).to(self.value.weight).reshape(-1, size)
        features = self.body.features(batch, self._layout.rows)
        return self.body.heads(features), features.present

    def _by_action(self, heads: Heads) -> tuple[Tensor, Tensor]:
        """The outputs of the rows' actions and of the extra ones, as (sample, action, output)."""
        samples = len(heads.critic)
        rows = heads.row_actions.transpose(0, 1).reshape(samples, -1, self._columns)
        extra_shape = (samples, len(self._layout.extra_actions), self._columns)
        return rows, heads.extra_actions.reshape(extra_shape)

    def _shape_and_mask(
        self, scores: Tensor, observations: Tensor | Array, masks: Tensor | Array | None
    ) -> Tensor:
        shape = (*observations.shape[:-1], self._layout.num_actions)
        scores = scores.reshape(*shape, self._columns)
        if masks is not None:
            if masks.shape != shape:
                raise InputError(f"the masks have the shape {tuple(masks.shape)}, and need {shape}")
            is_masked = torch.as_tensor(masks, device=scores.device) == 0
            scores = scores.masked_fill(is_masked[..., None], -torch.inf)
        return scores.squeeze(-1) if self._outputs is None else scores
