"""The base class of users' agents that plan with the env's own rules."""

import warnings
from typing import TYPE_CHECKING

from crowd_gym.core.agent import BaseAgent
from crowd_gym.core.checks import whole
from crowd_gym.core.env_state import EnvState
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.step_events import report_privileged_policy
from crowd_gym.core.types import Env

if TYPE_CHECKING:  # They import Numba.
    from crowd_gym.core.env import CrowdEnv
    from crowd_gym.core.simulation import Simulation
    from crowd_gym.core.vector import CrowdVectorEnv


class Planner(BaseAgent):
    """An agent that may take the env's state and simulate from it. A subclass overrides `act`.

    The state holds hidden values, so a planner is labelled privileged and is not ranked. A
    benchmark reports its simulated steps, and does not count them as training.

    Args:
        spec: The problem's public description.
        seed: Fixes the planner's own random choices.
    """

    _attachment: "_Attachment | None" = None

    def attach(self, env: Env) -> None:
        """Names the env that the planner is about to play.

        `make_agent`, `evaluate`, `compare` and `bench` call this for you, after `__init__`.

        Args:
            env: A single env, with or without wrappers.

        Raises:
            InputError: It is a vector env, or not one of crowd-gym's problems.
        """
        from crowd_gym.core.env import CrowdEnv

        if not isinstance(env.unwrapped, CrowdEnv):
            raise InputError(f"a planner plays one env of a crowd-gym problem, and not {env}")
        if self._attachment is None or self._attachment.env is not env.unwrapped:
            self._attachment = _Attachment(env.unwrapped)
        report_privileged_policy()

    def get_state(self) -> EnvState:
        """Returns the current state of the env that is being played."""
        return self._attached("get_state").env.get_state()

    def simulator(self, num_envs: int = 1) -> "CrowdVectorEnv":
        """Returns a vector env with the played env's arguments, and without its wrappers.

        Start it with `set_state`. An env whose episode has ended stays terminated, and earns 0.

        Args:
            num_envs: The number of envs. The same number gives the same object again.
        """
        return self._attached("simulator").simulation(whole(1)("num_envs", num_envs))

    def _attached(self, method: str) -> "_Attachment":
        if self._attachment is None:
            raise InputError(
                f"{type(self).__name__} has no env yet: call {method}() in reset() or act(), and "
                "in a loop of your own call planner.attach(env) first"
            )
        return self._attachment


class _Attachment:
    """The env that a planner plays, and its simulators."""

    def __init__(self, env: "CrowdEnv") -> None:
        self.env = env
        self._simulations: dict[int, Simulation] = {}

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """A copy becomes `None`, since a copied env would not be the one that is played."""
        return type(None), ()

    def simulation(self, num_envs: int) -> "Simulation":
        from crowd_gym.core.simulation import Simulation

        if num_envs not in self._simulations:
            # The played env has already given any warnings about its data.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                self._simulations[num_envs] = Simulation(self.env, num_envs)
        return self._simulations[num_envs]
