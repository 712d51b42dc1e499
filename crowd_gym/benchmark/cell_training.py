"""Trains one agent for one cell. Enforces the step budget, and keeps the evaluation data out."""

import shutil
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.learner import Saveable
from crowd_gym.loading.adapters import Adapter
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.loading.factories import AgentFactory, trained_factory
from crowd_gym.training.curve import Curve, merged
from crowd_gym.training.saving import can_save, save_learner
from crowd_gym.training.step_counter import OverBudgetError, counting
from crowd_gym.training.train import Trained, TrainingOptions, run_training

# Libraries finish their current rollout, so training may exceed its budget by the larger of these.
_GRACE_STEPS = 2**15
_GRACE_SHARE = 0.1
# Env arguments that could expose evaluation data: another file, a later end, or future events.
_DATA_ARGUMENTS = ("data", "columns", "end", "interest", "cold_start")
_CURVE_POINTS = 50


class TrainingBudget(NamedTuple):
    steps: int
    seed: int
    # The env arguments that differ in training. The learner cannot change them.
    env_arguments: Mapping[str, Any]
    reward: str = "dense"


def train_for_cell(
    agent: AgentFactory, env_factory: EnvFactory, budget: TrainingBudget, keep_in: Path | None
) -> tuple[AgentFactory, dict[str, Any]]:
    """Returns the trained agent to evaluate, and the steps, seconds and curve of its training."""
    trained, used = _train(agent, env_factory, budget)
    trained.check_reward_use()  # After the count of steps, as it plays episodes of its own.
    learner = trained.agent
    trained_on, scored_on = (
        each.make().unwrapped for each in (env_factory.changed(budget.env_arguments), env_factory)
    )
    used["curve"] = _downsampled(trained.curve)
    used |= trained.inputs._asdict()
    if keep_in and can_save(learner):
        shutil.rmtree(keep_in, ignore_errors=True)
        keep_in.mkdir(parents=True)
        save_learner(learner, keep_in, trained_on, trained.inputs)
        used["saved"] = True
    elif keep_in:
        used["saved"] = False
        warnings.warn(f"{agent.name} is not kept, as it has no save()", DataWarning, stacklevel=1)
    if not isinstance(learner, Adapter):
        learner = _for_spec(learner, trained_on.problem_spec, scored_on.problem_spec, budget)
    return trained_factory(learner, agent.name), used


def _train(
    agent: AgentFactory, env_factory: EnvFactory, budget: TrainingBudget
) -> tuple[Trained, dict[str, Any]]:
    locked = {
        *budget.env_arguments,
        *(_DATA_ARGUMENTS if env_factory.arguments.get("data") else ()),
    }
    limit = budget.steps + max(_GRACE_STEPS, int(_GRACE_SHARE * budget.steps))
    start = process_time()
    env_factory = env_factory.changed(budget.env_arguments)
    with counting(limit) as counter:
        try:
            options = TrainingOptions(
                budget.steps, budget.seed, reward=budget.reward, locked=frozenset(locked)
            )
            trained = run_training(env_factory, agent, options)
        except Exception:  # In another process, the counter's error shows only as a broken pipe.
            if counter.steps <= limit:
                raise
        if counter.steps > limit:
            raise OverBudgetError(
                f"its training was stopped after {counter.steps:,} steps; the budget is "
                f"{budget.steps:,}, over all of its envs together"
            )
    if counter.steps > (1 + _GRACE_SHARE) * budget.steps:
        message = (
            f"{agent.name} trained for {counter.steps:,} steps, past a budget of {budget.steps:,}"
        )
        warnings.warn(message, DataWarning, stacklevel=1)
    # Unlike the training run itself, the counter also hears of child processes.
    inputs = trained.inputs._replace(hidden_state=counter.used_hidden_state)
    return trained._replace(inputs=inputs), {
        "steps": counter.steps,
        "seconds": round(process_time() - start, 2),
    }


def _for_spec(learner: Any, old: ProblemSpec, new: ProblemSpec, budget: TrainingBudget) -> Any:
    """An agent keeps the spec that it was built with, so it is saved and loaded for a new one."""
    if old.layout == new.layout and repr(old.known) == repr(new.known):
        return learner
    if isinstance(learner, Saveable):
        with tempfile.TemporaryDirectory() as folder:
            learner.save(Path(folder))
            try:
                return type(learner).load(Path(folder), new, seed=budget.seed)
            except InputError as error:
                cause = str(error).removeprefix(f"{folder}: ")
                raise InputError(f"it cannot play what is scored: {cause}") from None
    if old.observation_space.shape != new.observation_space.shape:
        raise InputError(
            f"it was trained on {old.layout.rows} rows and is scored on {new.layout.rows}, which "
            "needs save(folder) and load(folder, spec, seed)"
        )
    return learner


def _downsampled(curve: Curve) -> dict[str, list[float]]:
    """Merges points into bins of equal steps, and drops the bins in which no episode ended."""
    columns: dict[str, list[float]] = {"steps": [], "seconds": [], "returns": []}
    bins = np.ceil([point.steps * _CURVE_POINTS / curve.steps for point in curve.points])
    for index in np.unique(bins):
        point = merged([p for p, at in zip(curve.points, bins, strict=True) if at == index], 0)
        if point.mean_return is not None:
            columns["steps"].append(point.steps)
            columns["seconds"].append(round(point.seconds, 3))
            columns["returns"].append(point.mean_return)
    return columns
