"""Fast inference on one state, where module calls and padding cost more than the arithmetic."""

import torch
from torch import Tensor
from torch.nn import functional

from crowd_agents.task_arrangement.ddqn.network import QNetwork
from crowd_agents.task_arrangement.ddqn.settings import HEADS
from crowd_agents.task_arrangement.learner import Features
from crowd_gym.core.arrays import Floats


class Actor:
    """Computes `QNetwork.scores` for one state, from the network's own weight tensors."""

    def __init__(self, network: QNetwork, attention: bool) -> None:
        self._weights = dict(network.named_parameters())
        self._attention = attention
        self._network = network

    def _linear(self, name: str, x: Tensor) -> Tensor:
        weights = self._weights
        return functional.linear(x, weights[f"{name}.weight"], weights.get(f"{name}.bias"))

    def values(self, state: Features) -> Floats:
        with torch.inference_mode():
            return self._network.scores(self._outputs(state).cpu().double()).numpy()

    def _outputs(self, state: Features) -> Tensor:
        linear = self._linear
        embeddings = self._weights["hot.weight"]
        rows = len(state.hot)
        hot = torch.from_numpy(state.hot).to(embeddings.device)
        dense = torch.from_numpy(4 * state.dense - 1).to(embeddings.device)

        x = torch.embedding(embeddings, hot).sum(dim=1).add_(linear("dense", dense)).relu_()
        x = linear("second", x).relu_()
        if not self._attention:
            return linear("output", linear("residual", x).relu_().add_(x))

        parts = linear("first_attention", x).view(rows, 3, HEADS, -1).permute(1, 2, 0, 3)
        mixed = _attend(*parts.unbind()).transpose(0, 1).reshape(rows, -1)
        x = linear("residual", mixed).relu_().add_(x)

        heads = (
            linear(name, x).view(rows, HEADS, -1).transpose(0, 1)
            for name in ("query", "key", "value")
        )
        return linear("output", x).add_(_attend(*heads).sum(dim=0))


def _attend(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """Each has the shape (head, row, feature)."""
    return queries.bmm(keys.mT).mul_(queries.shape[2] ** -0.5).softmax(2).bmm(values)
