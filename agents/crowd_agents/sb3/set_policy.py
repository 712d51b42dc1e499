"""The set network as a policy for SB3's on-policy algorithms."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
from gymnasium.spaces import Box
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from crowd_agents.set_network import SetNetwork
from crowd_gym.core.checks import Check, invalid_value, list_of, plain, whole
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Arguments

_LAYERS = list_of(whole(1, 4096), 64) | Check("empty", lambda value: value == [])
# Marks weights that were trained in the shape that `net_arch` and `activation_fn` ask for.
_SHAPED = "shaped_by_keywords"


class _SetPolicyBase(BasePolicy):
    def __init__(
        self,
        *args: Any,
        layout: Layout | None = None,
        width: int = 32,
        net_arch: Any = None,
        activation_fn: Callable[[], nn.Module] | None = None,
        ortho_init: bool = False,
        **kwargs: Any,
    ) -> None:
        for name in ("use_sde", "squash_output"):
            if kwargs.get(name):
                raise invalid_value(
                    name, kwargs[name], "left out: gSDE would tie noise to row order"
                )
        if activation_fn is not None and not callable(activation_fn):
            raise invalid_value("activation_fn", activation_fn, "a class such as torch.nn.Tanh")
        self._layout = layout
        self._width = whole(1, 4096)("width", width)
        self._net_arch = plain(net_arch)
        self._activation = activation_fn
        self._orthogonal = ortho_init
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        if self._layout is None or self.observation_space.shape != (self._layout.size,):
            wanted = 'the env\'s own: policy_kwargs={"layout": env.unwrapped.layout}'
            raise invalid_value("layout", self._layout, wanted)
        if self.features_extractor.features_dim != self._layout.size:
            wanted = "one that keeps the layout: the set network is itself the extractor"
            raise invalid_value("features_extractor_class", self.features_extractor_class, wanted)

        actor, critic = _hidden_layers(self._net_arch)
        network = SetNetwork(self._layout, self._width, actor, critic, self._activation)
        if self._net_arch is not None or self._activation is not None:
            network.register_buffer(_SHAPED, torch.ones(1))
        self.mlp_extractor: Any = network
        self.action_net: Any = nn.Identity()
        self.value_net = nn.Linear(network.latent_dim_vf, 1)
        if self._orthogonal:
            self._initialise_orthogonally(network)

        if isinstance(self.action_space, Box):  # One deviation for all rows, or order would matter.
            self.log_std = nn.Parameter(torch.tensor([float(getattr(self, "log_std_init", 0))]))
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _initialise_orthogonally(self, network: SetNetwork) -> None:
        """Uses the gains of SB3's own policies."""
        gains: dict[nn.Module, float] = {
            network: 2**0.5,
            network.row_actions: 0.01,
            network.extra_actions: 0.01,
            self.value_net: 1,
        }
        for part, gain in gains.items():
            part.apply(partial(self.init_weights, gain=gain))

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        """Loads weights without the marker into the default shape, whatever `net_arch` says."""
        has_network = "mlp_extractor.codes" in state_dict
        is_marked = f"mlp_extractor.{_SHAPED}" in state_dict
        if has_network and not is_marked and hasattr(self.mlp_extractor, _SHAPED):
            device = self.device
            rate = self.optimizer.param_groups[0]["lr"]
            self._net_arch = None
            self._activation = None
            self._build(lambda _: rate)
            self.to(device)
        return super().load_state_dict(state_dict, *args, **kwargs)

    def _get_constructor_parameters(self) -> Arguments:
        return super()._get_constructor_parameters() | {
            "layout": self._layout,
            "width": self._width,
            "net_arch": self._net_arch,
            "activation_fn": self._activation,
            "ortho_init": self._orthogonal,
        }


def _hidden_layers(net_arch: Any) -> tuple[Sequence[int] | None, Sequence[int] | None]:
    """The actor's and the critic's layer sizes, from any form of `net_arch` that SB3 takes."""
    if net_arch is None:
        return None, None
    if isinstance(net_arch, list) and net_arch and isinstance(net_arch[0], dict):
        net_arch = net_arch[0]
    parts = net_arch if isinstance(net_arch, dict) else {"pi": net_arch, "vf": net_arch}
    return _LAYERS("net_arch", parts.get("pi", [])), _LAYERS("net_arch", parts.get("vf", []))


class SetPolicy(_SetPolicyBase, ActorCriticPolicy):
    """For `PPO` and `A2C`, on rows or ranked lists.

    Its own `policy_kwargs` are `layout` and `width`, the features of an embedded row. Of SB3's,
    `net_arch` gives the hidden layers that score each row (`pi`) and that value them all (`vf`).
    The activation is ReLU, and `ortho_init` is off, unless you say otherwise. It has no gSDE.

    Example:
        >>> import gymnasium as gym, stable_baselines3 as sb3
        >>> env = gym.make("crowd_gym:crowd/AgileManager-v0")
        >>> model = sb3.PPO(SetPolicy, env, policy_kwargs={"layout": env.unwrapped.layout})
        >>> int(model.predict(env.reset(seed=0)[0])[0]) in env.action_space
        True
    """


class MaskableSetPolicy(_SetPolicyBase, MaskableActorCriticPolicy):
    """`SetPolicy` for sb3-contrib's `MaskablePPO`."""
