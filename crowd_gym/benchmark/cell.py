"""Runs one cell: trains the agent if it learns, and then evaluates it."""

import traceback
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crowd_gym.benchmark.cell_training import CellTraining, TrainingBudget, train_for_cell
from crowd_gym.core.console import collect_status
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.history import TrainingHistory
from crowd_gym.core.types import Env, VectorEnv
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.evaluation.runner import Evaluation, run_episodes
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.factories import AgentFactory
from crowd_gym.loading.global_rng import seed_global_rng
from crowd_gym.loading.serialisation import Serialised
from crowd_gym.training.history import earlier_training
from crowd_gym.training.step_counter import StepCounter, counting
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


class _ScoredEnvs(EnvFactory):
    """Makes the envs of the scored episodes, whose steps are the only ones that are not counted."""

    def __init__(self, env_factory: EnvFactory, counter: StepCounter) -> None:
        vars(self).update(vars(env_factory))
        self._counter = counter

    def make(self) -> Any:
        return self._uncounted(super().make())

    def make_unwrapped(self) -> Any:
        return self._uncounted(super().make_unwrapped())

    def make_vector(self, count: int, skip_wrappers: bool = False) -> Any:
        return self._uncounted(super().make_vector(count, skip_wrappers))

    def _uncounted(self, env: Env | VectorEnv) -> Env | VectorEnv:
        self._counter.ignore(env)
        return env


def _train_and_evaluate(job: Job) -> Outcome:
    notes = _collect_data_warnings()
    messages = collect_status()
    with counting() as counter:  # It begins before the user's modules are imported.
        env_factory, agent = job.serialised.open()
        env_factory = env_factory.changed(_suite_arguments(job, env_factory.arguments))
        seed_global_rng(job.training_seed)  # After the imports, which may bring in torch.

        earlier, training = _train_if_needed(job, env_factory, agent)
        scored_envs = _ScoredEnvs(env_factory, counter)
        scored_agent = training.agent if training else agent
        evaluation = run_episodes(scored_envs, scored_agent, job.episodes, job.seed, ProcessPool(1))

    outcome: Outcome = {"training_seed": None, "earlier_training": earlier._asdict()}
    outcome["used"] = counter.history._asdict()
    if not agent.privileged:  # Otherwise a planner inside it could train it without any limit.
        outcome["used"]["steps"] += counter.simulated_steps
    elif counter.simulated_steps:
        outcome["simulated_steps"] = counter.simulated_steps
    if training:
        training.check_reward_use()  # After the count, as the agent did not ask for these steps.
        outcome["training"] = training.record
        outcome["training_seed"] = job.training_seed

    if counter.history.teacher and not agent.privileged:
        notes.append(f"{agent.name} used a privileged policy, so its scores carry a caveat")
    outcome |= _summary(evaluation)
    outcome["warnings"] = list(dict.fromkeys(notes))
    if messages:
        outcome["messages"] = messages
    return outcome


def _train_if_needed(
    job: Job, env_factory: EnvFactory, agent: AgentFactory
) -> tuple[TrainingHistory, CellTraining | None]:
    """The training that the agent came with, and any that it gets here."""
    env = env_factory.make()
    is_trained_here = should_train(agent, env, job.training_steps)
    starts_trained = not (is_trained_here or agent.untrained_object)
    earlier = earlier_training(agent, env, starts_trained)
    if not is_trained_here:
        return earlier, None
    budget = TrainingBudget(
        job.training_steps, job.training_seed, job.training_arguments, job.training_reward
    )
    return earlier, train_for_cell(agent, env_factory, budget, job.keep_in)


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
    metrics = evaluation.metrics | {"masked_actions": evaluation.masked}
    return {
        "seeds": list(evaluation.seeds),
        "returns": evaluation.returns.tolist(),
        "curve": evaluation.curves.mean(axis=0).tolist(),
        "accrued": np.mean(evaluation.accrued, axis=0).tolist(),
        "masked": float(evaluation.masked.mean()),
        "metrics": {
            name: values.tolist() for name, values in metrics.items() if np.isfinite(values).all()
        },
    }
