"""`set-ppo` as trained on each env's defaults. `tools/pretrain.py` makes the weights again."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from crowd_agents.feedback import warn_without_feedback
from crowd_agents.presets import Preset, choose_preset
from crowd_agents.set_ppo import SetPPO
from crowd_agents.set_ppo.network import Network
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.history import UNKNOWN, DeclaresHistory
from crowd_gym.core.saving import MANIFEST, Folder, saved_history
from crowd_gym.core.types import VectorEnv

__all__ = ["Pretrained"]

# The step size and the entropy bonus of a new training run would undo what has been learnt.
_FINE_TUNING = {"learning_rate": 0.002, "early_ent_coef": 0.0}


def folder_for(spec: ProblemSpec) -> Path:
    """The folder for the weights of the problem's variant and objective."""
    name = spec.problem
    if objective := spec.known.get("objective"):
        name += f"_{objective}"
    if choose_preset(spec) is Preset.HARD:
        name += "_hard"
    return Path(__file__).parent / name


def _best_folder(spec: ProblemSpec) -> Path:
    """Finds weights for the observation's fields, preferably of the same objective and variant."""
    fields = [field.name for field in spec.layout.context_fields + spec.layout.row_fields]
    own = folder_for(spec)
    fitting = []
    for file in sorted(own.parent.glob(f"*/{MANIFEST}")):
        manifest = json.loads(file.read_bytes())
        if manifest["problem"] == spec.problem and manifest["fields"] == fields:
            fitting.append(file.parent)
    if not fitting:
        raise InputError(
            f"pretrained has no weights for {spec.problem} with the observation fields "
            f"{', '.join(fields)}; train set-ppo for other arguments than an env's defaults"
        )
    objective = own.name.removesuffix("_hard")
    return max(fitting, key=lambda folder: (folder == own, folder.name.startswith(objective)))


class Pretrained(BaseAgent, DeclaresHistory):
    """Plays at once, with any number of rows. `train` fine-tunes it.

    Args:
        spec: The problem. The weights are chosen by its observation's fields.
        seed: Fixes the agent's random choices.
        changes: Replace `set-ppo`'s hyperparameters, as in `deterministic=False`.

    Raises:
        InputError: If no weights were trained on these fields.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, **changes: Any) -> None:
        super().__init__(spec, seed)
        folder = _best_folder(spec)
        if spec.problem == "worker_hiring":
            warn_without_feedback("pretrained", spec)
        self._agent = SetPPO.load(folder, spec, seed, **(_FINE_TUNING | changes))
        self.history = saved_history(folder)

    @property
    def trained(self) -> bool:
        """True unless fine-tuning has diverged."""
        return self._agent.trained

    @property
    def policy(self) -> Network:
        """The same as `SetPPO.policy`."""
        return self._agent.policy

    @property
    def independent_episodes(self) -> bool:
        """The same as `SetPPO.independent_episodes`."""
        return self._agent.independent_episodes

    def reset(self) -> None:
        self._agent.reset()

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """The same as `SetPPO.reset_batch`."""
        self._agent.reset_batch(seeds)

    def _ignore_batch_seeds(self) -> None:
        self._agent._ignore_batch_seeds()

    def act(self, observation: Observation, info: Info) -> int | Array:
        return self._agent.act(observation, info)

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """The same as `SetPPO.act_batch`."""
        return self._agent.act_batch(observations, masks)

    def learn(self, make_envs: Callable[..., VectorEnv], steps: int | None = None) -> None:
        """Fine-tunes the weights in memory, as `SetPPO.learn` does."""
        self.history = self.history.followed_by(UNKNOWN)  # Only `train` can count this run.
        self._agent.learn(make_envs, steps)

    def save(self, folder: Folder) -> None:
        """Writes the agent as `SetPPO.save` does."""
        self._agent.save(folder)

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Reads a fine-tuned agent, as `SetPPO.load` does. The shipped weights play no part."""
        agent = cls.__new__(cls)
        BaseAgent.__init__(agent, spec, seed)
        agent._agent = SetPPO.load(folder, spec, seed, **changes)
        agent.history = saved_history(folder)
        return agent
