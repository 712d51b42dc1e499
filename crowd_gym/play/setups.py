"""An env id and the arguments for a short game. All games on that env share them.

Only cutting an episode short would leave little to decide, so a short game changes other arguments
too.
"""

import importlib.util
import warnings
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING

from crowd_gym import registry
from crowd_gym.core.config import BaseConfig
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.types import Arguments, ReadOnlyArguments
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.loading.catalogue import advice_on_summaries, agent_names, quick_agents
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.play.formatting import clean_name
from crowd_gym.play.menu import menu_entry
from crowd_gym.play.problems import WORDINGS
from crowd_gym.play.wording import Wording

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv
    from crowd_gym.core.simulator import Simulator

PRETRAINED = "pretrained"
_GYMNASIUM_ARGUMENTS = "render_mode", "max_episode_steps"
_no_data_warnings = partial(warnings.catch_warnings, action="ignore", category=DataWarning)


class Setup:
    """Makes the env and the wording for a game. It is lazy, so the menu compiles no env."""

    def __init__(self, env_id: str, given: ReadOnlyArguments | None = None) -> None:
        self.env_id = env_id
        self._given = dict(given or {})

    @cached_property
    def simulator_type(self) -> "type[Simulator]":
        return EnvFactory(self.env_id, self._given).env_type.simulator_type

    @property
    def wording_type(self) -> type[Wording]:
        return WORDINGS.get(self.simulator_type.problem, Wording)

    @cached_property
    def agents(self) -> list[str]:
        """The agents that need no training and no extra."""
        return quick_agents(self.simulator_type)

    @cached_property
    def ranked_agents(self) -> list[str]:
        """The agents in the standings, which include `pretrained` where torch is installed."""
        has_torch = importlib.util.find_spec("torch") is not None
        is_offered = has_torch and PRETRAINED in agent_names(self.simulator_type)
        if is_offered and PRETRAINED not in self.agents:
            return [*self.agents, PRETRAINED]
        return list(self.agents)

    @cached_property
    def arguments(self) -> Arguments:
        """The user's arguments, plus each short-game argument that is valid together with them."""
        short = self._short_arguments()
        arguments = self._given
        if self._is_valid(short | arguments):
            return short | arguments
        for name, value in short.items():
            shorter = {name: value} | arguments
            if self._is_valid(shorter):
                arguments = shorter
        return arguments

    def _short_arguments(self) -> Arguments:
        wording = self.wording_type
        env_factory = EnvFactory(self.env_id, self._given)
        if env_factory.arguments.get("data") is not None:
            short = dict(wording.short_with_data)
            # Making the env reports any error or warning about the file, so none is needed here.
            with suppress(InputError), _no_data_warnings():
                short |= wording.arguments_for_data(self._config(self._given))
        else:
            short = dict(wording.short)
            if registry.is_hard(self.env_id):
                short |= wording.short_hard
        # The arguments that define a user's own variant are kept, like those given with `--set`.
        return {name: value for name, value in short.items() if name not in env_factory.set_by_user}

    def _is_valid(self, arguments: ReadOnlyArguments) -> bool:
        try:
            with _no_data_warnings():
                EnvFactory(self.env_id, arguments).make_unwrapped()
        except InputError:
            return False
        return True

    def _config(self, arguments: ReadOnlyArguments) -> BaseConfig:
        every = EnvFactory(self.env_id, arguments).arguments
        own = {name: value for name, value in every.items() if name not in _GYMNASIUM_ARGUMENTS}
        return self.simulator_type.config_type.parse(own)

    def make(self) -> "CrowdEnv":
        env = EnvFactory(self.env_id, self.arguments).make_unwrapped()
        if env.problem_spec.observation == "events":
            raise InputError(f"a game's table {advice_on_summaries(env.problem_spec)}")
        return env

    def wording(self, env: "CrowdEnv") -> Wording:
        """Returns the wording for one game. The env must just have been reset."""
        config = self._config(self.arguments)
        simulator = env._simulator
        # A simulation's own names would reveal which row is the easy one.
        order = simulator.state.common.identity[0] if config.data and simulator.names else ()
        names = [clean_name(simulator.names[which]) for which in order]
        return self.wording_type(env.problem_spec, config, names)

    @property
    def title(self) -> str:
        return menu_entry(self.simulator_type.problem).title

    def describe(self) -> str:
        """Returns the id and the arguments, on one line."""
        settings = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return f"{self.env_id} ({settings})"


def game_seeds(seed: int) -> tuple[int, int]:
    """The env's seed and an agent's, as in the first episode of `crowd-gym run`."""
    return episode_seeds(seed, 1)[0]
