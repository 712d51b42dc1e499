"""The agent `set-ppo`: it acts, saves and loads, and trains by `ppo.py`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import nn

from crowd_agents.networks import load_networks, save_networks, seeded, threads, usable_device
from crowd_agents.practice import practice_envs
from crowd_agents.presets import Preset, choose_preset, record_preset, saved_preset
from crowd_agents.set_ppo.choice import Chooser
from crowd_agents.set_ppo.network import DeepSetsNetwork, GatedNetwork, Network
from crowd_agents.set_ppo.ppo import MASKED, PPO
from crowd_agents.set_ppo.settings import OLDER_SAVES, SEARCH_SPACE, Settings, tuned
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.layout import Layout
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.saving import Folder
from crowd_gym.core.types import Arguments, VectorEnv
from crowd_gym.wrappers.event_sums import EventSums
from crowd_gym.wrappers.traces import VectorTraces

_NAME = "set-ppo"


def _draw_network_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**32))


def _build_network(layout: Layout, settings: Settings) -> Network:
    if settings.network == "deep-sets":
        return DeepSetsNetwork(layout, settings.width)
    return GatedNetwork(layout, settings.width, reads_events=not settings.traces)


class SetPPO(BaseAgent):
    """Masked PPO over sets. A trained agent plays instances with any number of rows.

    Args:
        spec: The problem.
        seed: Fixes the training and the agent's random choices.
        device: The torch device that the network runs on.
        settings: Changes to the problem's tuned hyperparameters.

    Attributes:
        policy: The torch module that maps a batch of observations to each action's logit, before
            masking. It exports through `torch.export`, `torch.jit.trace` and ONNX. With
            `traces=True`, it takes the observations of `crowd_gym.wrappers.Traces`.
        trained: Whether the agent has been trained or loaded.

    Raises:
        InputError: If a hyperparameter is unknown or invalid, the device cannot be used, or
            `traces` is set for an env that shows no events.
    """

    search_space: ClassVar[Arguments] = SEARCH_SPACE

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, device: str = "cpu", **settings: Any
    ) -> None:
        super().__init__(spec, seed)
        self._preset: Preset | None = choose_preset(spec)
        self._settings = Settings.parse(tuned(spec) | settings)
        self._device = usable_device(device)

        # In play the agent keeps the traces itself, so it is scored on the unwrapped env.
        self._sums = EventSums(spec.layout, 1) if self._settings.traces else None
        layout = spec.layout if self._sums is None else self._sums.layout

        with seeded(_draw_network_seed(self._rng)):
            self.policy: Network = _build_network(layout, self._settings)
        self.policy.to(self._device).eval()

        self._chooser = Chooser(spec, by_kind=self._settings.deterministic)
        self.trained = False

    @property
    def independent_episodes(self) -> bool:
        """False if it samples, since an episode then continues the last one's random numbers."""
        return self._settings.deterministic

    def reset(self) -> None:
        """Starts an episode, and ends any batch."""
        self._batch_rng = None
        self._reset_traces(1)

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env of a batch, with a seed for each."""
        if not self._settings.deterministic:
            self._seed_batch(seeds)
        self._reset_traces(len(seeds))

    def _reset_traces(self, num_envs: int) -> None:
        if self._settings.traces:
            self._sums = EventSums(self._layout, num_envs)

    def _rng_when_built(self, seed: int) -> np.random.Generator:
        rng = np.random.default_rng(seed)
        _draw_network_seed(rng)
        return rng

    def act(self, observation: Observation, info: Info) -> int | Array:
        action = self.act_batch(np.asarray(observation)[None], info["action_mask"])[0]
        return action if action.ndim else int(action)

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses an action for each env of a vector env.

        With `traces=True`, call `reset_batch` first, and then this once for each step. Envs that
        start new episodes on their own must be wrapped in `Traces`, whose sums it then reads.

        Args:
            observations: An array of shape `(batch, observation size)`.
            masks: The vector env's `info["action_mask"]`.

        Returns:
            The actions, for the vector env's `step`.

        Raises:
            InputError: If the agent is untrained, or keeps traces for another number of envs.
        """
        if not self.trained:
            raise InputError(f"{_NAME} must first learn(), or be loaded from a saved folder")
        observations = self._with_traces(observations)
        logits = self._logits(observations, masks)
        noise = self._noise(logits.shape)
        logits = logits + noise
        if len(logits) > 1:
            # The network's rounding depends on the batch, and must not decide between equal rows.
            masks = np.broadcast_to(masks, logits.shape)
            for env in np.flatnonzero(self._chooser.is_near_tie(logits)):
                logits[env] = self._logits(observations[[env]], masks[env])[0] + noise[env]
        return self._chooser.actions(logits)

    def _with_traces(self, observations: Array) -> Array:
        """Appends the traces, if the network reads them and the observations have none."""
        sums = self._sums
        if sums is None or observations.shape[1] == sums.layout.size:
            return observations
        if len(observations) != sums.num_envs:
            raise InputError(
                f"{_NAME} keeps traces for a batch of {sums.num_envs}, not {len(observations)}: "
                "call reset() or reset_batch(seeds) first, or wrap the envs in Traces"
            )
        sums.add(observations)
        return sums.appended_to(observations)

    def _logits(self, observations: Array, masks: Array) -> Array:
        with threads(1), torch.inference_mode():
            inputs = torch.as_tensor(observations, dtype=torch.float32, device=self._device)
            return np.where(masks, self.policy(inputs).cpu().numpy(), MASKED)

    def _noise(self, shape: tuple[int, ...]) -> Array:
        """Gumbel noise if the agent samples: the highest noisy logit is then a sample."""
        if self._settings.deterministic:
            return np.zeros(shape, np.float32)
        uniform = (self._batch_rng or self._rng).random(shape)
        return np.asarray(-np.log(-np.log(1 - uniform)))

    def learn(self, make_envs: Callable[..., VectorEnv], steps: int | None = None) -> None:
        """Trains the agent. A trained agent continues from its weights.

        Args:
            make_envs: Makes the vector env to train on.
            steps: The number of env steps, or `None` for the hyperparameter `steps`.

        Raises:
            InputError: If the training diverges.
        """
        make_envs = MakeEnvs.of(make_envs)
        settings = self._settings
        done = make_envs.steps_done
        budget = done + make_envs.steps_left(steps, settings.steps)
        num_envs, batch_size = settings.sizes(budget)
        num_envs = max(min(num_envs, budget - done), 1)
        envs, _ = practice_envs(make_envs, num_envs, settings.practice, autoreset_mode="SameStep")
        if settings.traces:
            envs = VectorTraces(envs)

        self.trained = True  # A checkpoint may be saved at any step.
        with threads(settings.threads):
            ppo = PPO(self.policy, settings, self._spec, envs, batch_size, self._rng)
            while budget - done >= num_envs:
                n_steps = min(settings.n_steps, (budget - done) // num_envs)
                try:
                    metrics = ppo.iterate(n_steps, done / budget)
                except FloatingPointError as error:
                    self.trained = False
                    raise InputError(
                        f"{_NAME} diverged after {done:,} steps: {error}. Lower learning_rate "
                        f"from {settings.learning_rate:g}, and check that the rewards are finite"
                    ) from None
                done += n_steps * num_envs
                make_envs.log({f"train/{name}": value for name, value in metrics.items()})

    def save(self, folder: Folder) -> None:
        """Writes the hyperparameters and weights to the folder.

        Raises:
            InputError: If the agent is untrained, or the folder cannot be written.
        """
        if not self.trained:
            raise InputError(f"{_NAME} has not learnt anything that could be saved")
        save_networks(folder, self._spec, _NAME, asdict(self._settings), self.policy)
        record_preset(folder, self._preset)

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Reads a saved agent.

        Args:
            folder: The folder that `save` wrote.
            spec: The problem to play. It may have another number of rows.
            seed: Fixes the agent's random choices.
            changes: Replace saved hyperparameters, as in `deterministic=False`.

        Returns:
            The trained agent.

        Raises:
            InputError: If the folder is damaged, or was saved for other observation fields.
        """

        def build(settings: Arguments) -> tuple[Self, nn.Module]:
            agent = cls(spec, seed, **(OLDER_SAVES | settings | changes))
            agent._preset = saved_preset(folder)
            agent.trained = True
            return agent, agent.policy

        return load_networks(folder, spec, _NAME, build)
