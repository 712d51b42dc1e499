"""Runs one cell: trains the agent if it learns, and then evaluates it."""

import traceback
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crowd_gym.benchmark.cell_training import TrainingBudget, train_for_cell
from crowd_gym.core.console import collect_status
from crowd_gym.core.errors import DataWarning
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.evaluation.runner import Evaluation, run_episodes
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
    notes = _collect_data_warnings()
    messages = collect_status()
    env_factory, agent = job.serialised.open()
    env_factory = env_factory.changed(_suite_arguments(job, env_factory.arguments))
    seed_global_rng(job.training_seed)  # After the imports, which may bring in torch.

    outcome: Outcome = {"training_seed": None}
    if agent.trained_on_hidden_state:
        outcome["trained_on_hidden_state"] = True
    if should_train(agent, env_factory.make(), job.training_steps):
        budget = TrainingBudget(
            job.training_steps, job.training_seed, job.training_arguments, job.training_reward
        )
        agent, outcome["training"] = train_for_cell(agent, env_factory, budget, job.keep_in)
        outcome["training_seed"] = job.training_seed

    outcome |= _summary(run_episodes(env_factory, agent, job.episodes, job.seed, ProcessPool(1)))
    outcome["warnings"] = list(dict.fromkeys(notes))
    if messages:
        outcome["messages"] = messages
    return outcome


def _collect_data_warnings() -> list[str]:
    """From now on, the text of each `DataWarning` is appended to the list, and is not shown."""
    notes: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if category is DataWarning:
            notes.append(str(message))
        else:
            show(message, category, *place)

    warnings.showwarning = note  # type: ignore[assignment]
    warnings.simplefilter("default", DataWarning)
    return notes


def _suite_arguments(job: Job, registered: Mapping[str, object]) -> dict[str, object]:
    """Only the suite's own arguments count as set by the user, and not those of a Hard variant."""
    return {
        name: value
        for name, value in job.env_arguments.items()
        if name not in registered or registered[name] != value
    }


def _summary(evaluation: Evaluation) -> Outcome:
    return {
        "seeds": list(evaluation.seeds),
        "returns": evaluation.returns.tolist(),
        "curve": evaluation.curves.mean(axis=0).tolist(),
        "accrued": np.mean(evaluation.accrued, axis=0).tolist(),
        "metrics": {
            name: values.tolist()
            for name, values in evaluation.metrics.items()
            if np.isfinite(values).all()
        },
    }
