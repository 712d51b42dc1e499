"""The set network as a policy for DQN and QR-DQN, which reads the mask from the observation."""

from typing import Any

from gymnasium.spaces import Dict, Discrete
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor

from crowd_agents.deep_sets import DeepSets
from crowd_gym.core.checks import FLAG, invalid_value
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments, Space

# The default keys of `MaskInObservation`.
OBSERVATION = "observation"
MASK = "action_mask"

_MLP_ARGUMENTS = ("net_arch", "activation_fn", "features_extractor_class")


def check_space(space: Space, layout: Layout) -> None:
    """Raises `InputError` unless the space is that of `MaskInObservation` over the layout."""
    wanted = {OBSERVATION: (layout.size,), MASK: (layout.num_actions,)}
    if not isinstance(space, Dict) or {key: space[key].shape for key in space} != wanted:
        raise InputError(
            "the set policy of a DQN needs the flat observation beside its mask; wrap the env in "
            "crowd_gym.wrappers.MaskInObservation, with its default keys, and in no other wrapper "
            "that reshapes observations"
        )


class _SetQNetwork(BasePolicy):
    """Gives a masked action `-inf`, so that neither the greedy action nor a target takes it."""

    def __init__(self, observation_space: Space, action_space: Space, network: DeepSets) -> None:
        super().__init__(observation_space, action_space)
        self.network = network

    def forward(self, observations: PyTorchObs) -> Tensor:
        assert isinstance(observations, dict)
        q_values: Tensor = self.network(observations[OBSERVATION], observations[MASK])
        return q_values

    def _predict(self, observation: PyTorchObs, deterministic: bool = True) -> Tensor:
        return self.forward(observation).argmax(dim=1)


class _SetQuantileNetwork(_SetQNetwork):
    def forward(self, observations: PyTorchObs) -> Tensor:
        """Returns (sample, quantile, action), as `QRDQN` expects."""
        return super().forward(observations).transpose(1, 2)

    def _predict(self, observation: PyTorchObs, deterministic: bool = True) -> Tensor:
        return self.forward(observation).mean(dim=1).argmax(dim=1)


class SetQPolicyBase(BasePolicy):
    """What the two policies share.

    Attributes:
        explores_with_masks: Set by an algorithm whose random actions obey the masks. No other
            algorithm may train this policy.
    """

    def __init__(
        self,
        observation_space: Space,
        action_space: Discrete,
        lr_schedule: Schedule,
        *,
        layout: Layout | None = None,
        width: int = 32,
        dueling: bool = True,
        **kwargs: Any,
    ) -> None:
        if layout is None:
            raise invalid_value("layout", layout, "the env's own: env.unwrapped.layout")
        check_space(observation_space, layout)
        for name in _MLP_ARGUMENTS:
            if name in kwargs:
                raise invalid_value(name, kwargs[name], "left out: `width` sizes the set network")
        self._layout = layout
        self._width = width
        self._dueling = FLAG("dueling", dueling)
        self.explores_with_masks = False
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _make_network(self, outputs: int | None) -> DeepSets:
        return DeepSets(self._layout, self._width, outputs, self._dueling).to(self.device)

    def set_training_mode(self, mode: bool) -> None:
        if mode and not self.explores_with_masks:
            raise InputError(
                "SB3's DQN and QRDQN explore without masks, so they cannot train the set policy; "
                "build or load the model with MaskedDQN or MaskedQRDQN from crowd_agents.sb3"
            )
        super().set_training_mode(mode)

    def _get_constructor_parameters(self) -> Arguments:
        inherited = super()._get_constructor_parameters()
        kept = {name: value for name, value in inherited.items() if name not in _MLP_ARGUMENTS}
        return kept | {"layout": self._layout, "width": self._width, "dueling": self._dueling}


class SetDQNPolicy(SetQPolicyBase, DQNPolicy):
    """The `"SetPolicy"` of `MaskedDQN`."""

    def make_q_net(self) -> Any:
        return _SetQNetwork(self.observation_space, self.action_space, self._make_network(None))


class SetQRDQNPolicy(SetQPolicyBase, QRDQNPolicy):
    """The `"SetPolicy"` of `MaskedQRDQN`."""

    def make_quantile_net(self) -> Any:
        network = self._make_network(self.n_quantiles)
        return _SetQuantileNetwork(self.observation_space, self.action_space, network)
