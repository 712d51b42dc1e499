"""Trains one agent for one cell. Enforces the step budget, and keeps the evaluation data out."""

import warnings
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np

from crowd_gym.benchmark.caveats import BUDGET_TOLERANCE
from crowd_gym.core.curve import Curve, merged
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.types import Env, JsonObject, ReadOnlyArguments
from crowd_gym.loading.envs import EnvFactory, unwrap
from crowd_gym.loading.factories import AgentFactory, trained_factory
from crowd_gym.training.saving import can_save, save_learner
from crowd_gym.training.step_counter import OverBudgetError, counting
from crowd_gym.training.train import Trained, TrainingOptions, run_training

# Libraries finish their current rollout, so training may exceed its budget by this many steps,
# or by `BUDGET_TOLERANCE` if that is more.
_GRACE_STEPS = 2**15
# Env arguments that could expose evaluation data: another file, a later end, or future events.
_DATA_ARGUMENTS = ("data", "columns", "end", "interest", "cold_start")
_CURVE_POINTS = 50


class TrainingBudget(NamedTuple):
    steps: int
    seed: int
    # The env arguments that differ in training. The learner cannot change them.
    env_arguments: ReadOnlyArguments
    reward: str = "dense"


class CellTraining(NamedTuple):
    # The trained agent to evaluate.
    agent: AgentFactory
    # The steps, seconds, curve and terms of its training.
    record: JsonObject
    # Warns if the agent depends on the dense reward. It plays episodes of its own.
    check_reward_use: Callable[[], None]


def train_for_cell(
    agent: AgentFactory, env_factory: EnvFactory, budget: TrainingBudget, keep_in: Path | None
) -> CellTraining:
    training_env_factory = env_factory.changed(budget.env_arguments)
    options = TrainingOptions(
        budget.steps, budget.seed, reward=budget.reward, locked=_locked(env_factory, budget)
    )
    start = process_time()
    trained, steps = _train_within_budget(agent, training_env_factory, options, budget.steps)
    record: JsonObject = trained.history._asdict() | {"steps": steps}
    record["seconds"] = round(process_time() - start, 2)
    record["curve"] = _downsampled(trained.curve)

    trained_on = training_env_factory.make()
    scored_on = env_factory.make()
    if keep_in is not None:
        record["saved"] = _keep(trained, agent.name, keep_in, trained_on)

    old_spec = unwrap(trained_on).problem_spec
    new_spec = unwrap(scored_on).problem_spec
    adapter = trained.adapter.for_spec(old_spec, new_spec, budget.seed)
    return CellTraining(trained_factory(adapter, agent.name), record, trained.check_reward_use)


def _locked(env_factory: EnvFactory, budget: TrainingBudget) -> frozenset[str]:
    """The env arguments that the learner may not change."""
    locked = frozenset(budget.env_arguments)
    if env_factory.arguments.get("data"):
        return locked.union(_DATA_ARGUMENTS)
    return locked


def _train_within_budget(
    agent: AgentFactory, env_factory: EnvFactory, options: TrainingOptions, budget: int
) -> tuple[Trained, int]:
    """Returns the trained agent and the number of env steps that it took."""
    limit = budget + max(_GRACE_STEPS, int(BUDGET_TOLERANCE * budget))
    with counting(limit) as counter:
        try:
            trained = run_training(env_factory, agent, options)
        except Exception:  # In another process, the counter's error shows only as a broken pipe.
            if counter.steps <= limit:
                raise
        if counter.steps > limit:
            raise OverBudgetError(
                f"its training was stopped after {counter.steps:,} steps; the budget is "
                f"{budget:,}, over all of its envs together"
            )

    if counter.steps > (1 + BUDGET_TOLERANCE) * budget:
        message = f"{agent.name} trained for {counter.steps:,} steps, past a budget of {budget:,}"
        warnings.warn(message, DataWarning, stacklevel=1)
    return trained, counter.steps


def _keep(trained: Trained, name: str, folder: Path, env: Env) -> bool:
    """Saves the trained agent if it can be saved, and returns whether it was."""
    learner = trained.adapter.agent
    if not can_save(learner):
        warnings.warn(f"{name} is not kept, as it has no save()", DataWarning, stacklevel=1)
        return False
    folder.mkdir(parents=True, exist_ok=True)
    save_learner(learner, folder, unwrap(env), trained.history)
    return True


def _downsampled(curve: Curve) -> dict[str, list[float]]:
    """Merges points into bins of equal steps, and drops the bins in which no episode ended."""
    columns: dict[str, list[float]] = {"steps": [], "seconds": [], "returns": []}
    bins = np.ceil([point.steps * _CURVE_POINTS / curve.steps for point in curve.points])
    for index in np.unique(bins):
        in_bin = [curve.points[at] for at in np.flatnonzero(bins == index)]
        point = merged(in_bin, start=0)
        if point.mean_return is not None:
            columns["steps"].append(point.steps)
            columns["seconds"].append(round(point.seconds, 3))
            columns["returns"].append(point.mean_return)
    return columns
