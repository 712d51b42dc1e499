"""Crowdsourcing decision problems as Gymnasium environments.

Importing this package registers the ids. The public names are those in `__all__`, here, in
`crowd_gym.wrappers` and in `crowd_gym.multiagent`; every other module is private.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

import gymnasium

from crowd_gym import registry as registry  # Importing it registers the ids.
from crowd_gym.analysis.curves import fit_learning_curves
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.benchmark.run import bench
from crowd_gym.core.agent import Agent, ProblemSpec, Transition
from crowd_gym.core.env_state import EnvState
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.layout import Field, Layout
from crowd_gym.core.planner import Planner
from crowd_gym.evaluation.runner import Evaluation, evaluate
from crowd_gym.evaluation.scores import Result, compare
from crowd_gym.loading.agents import make_agent
from crowd_gym.training.train import train

__all__ = [
    "Agent",
    "Benchmark",
    "DataWarning",
    "EnvState",
    "Evaluation",
    "Field",
    "InputError",
    "Layout",
    "Planner",
    "ProblemSpec",
    "Result",
    "Transition",
    "bench",
    "compare",
    "evaluate",
    "fit_learning_curves",
    "make_agent",
    "train",
]
__version__ = version("crowd-gym")

# The tiny envs are transition tables with no simulator, so they are not in the registry.
for _name in ("Hiring", "Assignment", "Manager"):
    gymnasium.register(
        f"crowd/Tiny{_name}-v0", entry_point=f"crowd_gym.tiny.{_name.lower()}:Tiny{_name}Env"
    )


def __getattr__(name: str) -> Any:
    """Loads a public subpackage on first use, since importing it would import Numba."""
    if name not in ("multiagent", "wrappers"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
