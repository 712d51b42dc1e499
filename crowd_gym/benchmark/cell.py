"""Runs one cell: trains the agent if it learns, and then evaluates it."""

import traceback
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crowd_gym.benchmark.cell_training import TrainingBudget, train_for_cell
from crowd_gym.core.console import collect_status
from crowd_gym.core.errors import DataWarning
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.evaluation.runner import run_episodes
from crowd_gym.loading.global_rng import seed_global_rng
from crowd_gym.loading.serialisation import Serialised
from crowd_gym.training.train import should_train

if TYPE_CHECKING:  # It imports Numba.
    from crowd_gym.core.env import CrowdEnv

# A cell's returns and metrics, or else its "error". It can be written as JSON.
Outcome = dict[str, Any]
_TRACE_LINES = 12


class Job(NamedTuple):
    """Everything that a cell's process needs."""

    # The env factory and the agent factory.
    serialised: Serialised
    # The class of the unwrapped env, if it is built in.
    env_type: "type[CrowdEnv] | None"
    env_arguments: dict[str, Any]
    episodes: int
    seed: int
    training_arguments: dict[str, Any]
    training_steps: int
    training_seed: int
    training_reward: str
    # Where the trained agent is to be saved. No result depends on it.
    keep_in: Path | None = None


def warm_up(job: Job) -> None:
    """Loads data and compiles rules, which should not count against an agent's time."""
    if job.env_type:
        env_arguments = {
            key: value for key, value in job.env_arguments.items() if key != "max_episode_steps"
        }
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            env = job.env_type(**env_arguments)
        env.reset(seed=0)
        env.step(env.action_space.sample())


def run_job(job: Job) -> Outcome:
    """Runs a cell. It seeds the global generators, so it needs a process of its own."""
    try:
        return _train_and_evaluate(job)
    except BaseException as error:  # An agent may even call `sys.exit`.
        trace = "".join(traceback.format_exception(error)).splitlines()[-_TRACE_LINES:]
        return {"error": f"{type(error).__name__}: {error}"[:1000], "trace": "\n".join(trace)}


def _train_and_evaluate(job: Job) -> Outcome:
    notes: list[str] = []
    show = warnings.showwarning
    messages = collect_status()

    def note(message: Any, category: type[Warning], *place: Any) -> None:
        if category is DataWarning:
            notes.append(str(message))
        else:
            show(message, category, *place)

    warnings.showwarning = note  # type: ignore[assignment]
    warnings.simplefilter("default", DataWarning)
    env_factory, agent = job.serialised.open()
    # Only the suite's own arguments count as set by the user, not those of a Hard variant.
    variant = env_factory.arguments
    own = {k: v for k, v in job.env_arguments.items() if k not in variant or variant[k] != v}
    env_factory = env_factory.changed(own)
    seed_global_rng(job.training_seed)  # After the imports, which may bring in torch.
    scored = agent
    training = {}
    if should_train(agent, env_factory.make(), job.training_steps):
        budget = TrainingBudget(
            job.training_steps, job.training_seed, job.training_arguments, job.training_reward
        )
        scored, training["training"] = train_for_cell(agent, env_factory, budget, job.keep_in)
    evaluation = run_episodes(env_factory, scored, job.episodes, job.seed, ProcessPool(1))
    return {
        "seeds": list(evaluation.seeds),
        "training_seed": None if scored is agent else job.training_seed,
        "returns": evaluation.returns.tolist(),
        "curve": evaluation.curves.mean(axis=0).tolist(),
        "accrued": np.mean(evaluation.accrued, axis=0).tolist(),
        "metrics": {
            name: values.tolist()
            for name, values in evaluation.metrics.items()
            if np.isfinite(values).all()
        },
        "warnings": list(dict.fromkeys(notes)),
        **({"messages": messages} if messages else {}),
        **({"trained_on_hidden_state": True} if agent.trained_on_hidden_state else {}),
        **training,
    }
