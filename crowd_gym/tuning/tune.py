"""Searches for an agent's best arguments, on instances that no score uses."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.core.checks import whole
from crowd_gym.core.console import print_status
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.extras import install_advice
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.evaluation.runner import MAX_EPISODES, run_episodes
from crowd_gym.loading.agents import resolve, split_arguments
from crowd_gym.loading.envs import resolve_env
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng
from crowd_gym.training.curve import Point
from crowd_gym.training.identity import run_identity
from crowd_gym.training.train import TrainingOptions, should_train, train_for_scoring
from crowd_gym.tuning.space import search_space

# Added to the seed. No score uses a seed so large: those of `bench` have at most 64 bits.
_TUNING_SEEDS = 2**127


class Best(NamedTuple):
    # As it is written after --agent.
    agent: str
    trial: int
    mean_return: float


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    try:
        from optuna import logging
    except ImportError as error:
        advice = install_advice(["tune"])
        raise InputError(f"tuning needs Optuna ({error}); {advice}") from None
    before = logging.get_verbosity()
    logging.set_verbosity(logging.WARNING)
    try:
        yield
    finally:
        logging.set_verbosity(before)


@_quiet_optuna()
def tune(
    env_id: str,
    agent: str,
    out: Path,
    trials: int,
    steps: int | None,
    episodes: int,
    seed: int,
    env_arguments: Mapping[str, Any],
    space_changes: Mapping[str, Any],
) -> Best:
    """Runs trials until `out` holds `trials` of them. All train and play with the same seeds."""
    from crowd_gym.tuning.study import FAILED, Study  # It needs Optuna.

    episodes = whole(1, MAX_EPISODES)("episodes", episodes)
    env_factory = resolve_env(env_id, env_arguments)
    env = env_factory.make()
    simulator = env_factory.simulator_type
    given, (head, fixed) = resolve(agent, simulator), split_arguments(agent, simulator)
    if steps is not None and not given.can_learn:
        raise InputError(f"the agent {given.name} does not train, so leave out --steps")
    space = search_space(given.search_space, space_changes, fixed)
    study = Study(
        out, run_identity(env_factory, given, (space, steps, episodes, seed)), space, seed
    )
    print_status("search space: " + ", ".join(f"{k}={values!r}" for k, values in space.items()))
    if env_factory.arguments.get("data") is not None:
        message = "with `data`, tuning sees the records that are scored; score on other files"
        warnings.warn(message, DataWarning, stacklevel=2)
    if study.trials:
        print_status(f"resuming after the {len(study.trials)} trials in {out}")
    scoring_seed = _TUNING_SEEDS + seed
    training_seed = int(np.random.default_rng(scoring_seed).integers(2**31))

    def written(arguments: dict[str, Any]) -> str:
        text = ", ".join(f"{name}={value!r}" for name, value in (fixed | arguments).items())
        return f"{head}({text})" if text else head

    def objective(arguments: dict[str, Any], on_point: Callable[[Point], None]) -> float:
        tried = resolve(written(arguments), simulator)
        with preserve_global_rng():
            seed_global_rng(training_seed)
            # As with `train`, --steps also trains a saved agent further.
            if steps is not None or should_train(tried, env, steps):
                options = TrainingOptions(steps, training_seed, on_point=on_point)
                tried = train_for_scoring(env_factory, tried, options)
            played = run_episodes(env_factory, tried, episodes, scoring_seed, ProcessPool(1))
        return float(played.returns.mean())

    for number in range(len(study.trials), trials):
        if not (trial := study.run_trial(objective, given.defaults)):
            print_status("every point of the search space has been tried")
            break
        outcome = trial.state if trial.value is None else f"return {trial.value:.5g}"
        cause = f": {trial.error}" if trial.error else ""
        print_status(f"trial {number}, {written(study.arguments(trial))}: {outcome}{cause}")
    study.write()
    searched = study.trials[1:] or study.trials
    values = {k: trial.value for k, trial in enumerate(study.trials) if trial.value is not None}
    if not values or all(trial.state == FAILED for trial in searched):
        raise InputError(f"every trial of the space failed: {searched[0].error}")
    best = max(values, key=values.__getitem__)
    return Best(written(study.arguments(study.trials[best])), best, values[best])
