"""Searches for an agent's best arguments, on instances that no score uses."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crowd_gym.core.checks import whole
from crowd_gym.core.console import print_status
from crowd_gym.core.curve import Point
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.extras import install_advice
from crowd_gym.core.folder_lock import locked
from crowd_gym.core.types import Arguments
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.evaluation.runner import MAX_EPISODES, run_episodes
from crowd_gym.loading.agents import resolve, split_arguments
from crowd_gym.loading.envs import EnvFactory, resolve_env
from crowd_gym.loading.global_rng import preserve_global_rng, seed_global_rng
from crowd_gym.training.identity import RunIdentity, run_identity
from crowd_gym.training.train import TrainingOptions, should_train, train_for_scoring
from crowd_gym.tuning.space import Space, search_space

if TYPE_CHECKING:
    from crowd_gym.tuning.study import Study

# Added to the seed. No score uses a seed so large: those of `bench` have at most 64 bits.
_TUNING_SEEDS = 2**127


class Best(NamedTuple):
    # As it is written after --agent.
    agent: str
    trial: int
    mean_return: float


class _Objective:
    """Trains and evaluates the agent with a trial's arguments. All trials use the same seeds."""

    def __init__(
        self, env_factory: EnvFactory, agent: str, steps: int | None, episodes: int, seed: int
    ) -> None:
        self._env_factory = env_factory
        self._env = env_factory.make()
        self._name, self.fixed_arguments = split_arguments(agent, env_factory.simulator_type)
        self._steps = steps
        self._episodes = episodes
        self._scoring_seed = _TUNING_SEEDS + seed
        self._training_seed = int(np.random.default_rng(self._scoring_seed).integers(2**31))

    def agent_text(self, arguments: Arguments) -> str:
        """The agent with these arguments, as it is written after --agent."""
        arguments = self.fixed_arguments | arguments
        listed = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
        return f"{self._name}({listed})" if listed else self._name

    def __call__(self, arguments: Arguments, on_point: Callable[[Point], None]) -> float:
        agent = resolve(self.agent_text(arguments), self._env_factory.simulator_type)
        with preserve_global_rng():
            seed_global_rng(self._training_seed)
            # As with `train`, --steps also trains a saved agent further.
            if self._steps is not None or should_train(agent, self._env, self._steps):
                options = TrainingOptions(self._steps, self._training_seed, on_point=on_point)
                agent = train_for_scoring(self._env_factory, agent, options)
            played = run_episodes(
                self._env_factory, agent, self._episodes, self._scoring_seed, ProcessPool(1)
            )
        return float(played.returns.mean())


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
    env_arguments: Arguments,
    space_changes: Arguments,
) -> Best:
    """Runs trials until `out` holds `trials` of them. All train and play with the same seeds."""
    # These need Optuna.
    from crowd_gym.tuning.store import read_study
    from crowd_gym.tuning.study import Study

    episodes = whole(1, MAX_EPISODES)("episodes", episodes)
    env_factory = resolve_env(env_id, env_arguments)
    objective = _Objective(env_factory, agent, steps, episodes, seed)
    given = resolve(agent, env_factory.simulator_type)
    if steps is not None and not given.can_learn:
        raise InputError(f"the agent {given.name} does not train, so leave out --steps")
    space = search_space(given.search_space, space_changes, objective.fixed_arguments)

    def identity_with(space: Space) -> RunIdentity:
        return run_identity(env_factory, given, (space, steps, episodes, seed))

    with locked(out):
        if released := getattr(given.source, "_released_search_space", None):
            earlier = search_space(released, space_changes, objective.fixed_arguments)
            stored = read_study(out)
            if stored and stored.command in (None, identity_with(earlier).command):
                space = earlier
        study = Study(out, identity_with(space), space, seed)
        ranges = ", ".join(f"{name}={values!r}" for name, values in space.items())
        print_status(f"search space: {ranges}")
        if env_factory.arguments.get("data") is not None:
            message = "with `data`, tuning sees the records that are scored; score on other files"
            warnings.warn(message, DataWarning, stacklevel=2)
        if study.trials:
            print_status(f"resuming after the {len(study.trials)} trials in {out}")
        _run_trials(study, objective, given.defaults, trials)
    return _best(study, objective)


def _run_trials(study: "Study", objective: _Objective, defaults: Arguments, total: int) -> None:
    for number in range(len(study.trials), total):
        trial = study.run_trial(objective, defaults)
        if trial is None:
            print_status("every point of the search space has been tried")
            return
        agent = objective.agent_text(study.arguments(trial))
        outcome = trial.state if trial.value is None else f"return {trial.value:.5g}"
        cause = f": {trial.error}" if trial.error else ""
        print_status(f"trial {number}, {agent}: {outcome}{cause}")


def _best(study: "Study", objective: _Objective) -> Best:
    from crowd_gym.tuning.study import FAILED

    trials = study.trials
    searched = trials[1:] if len(trials) > 1 else trials
    returns = {number: each.value for number, each in enumerate(trials) if each.value is not None}
    if not returns or all(trial.state == FAILED for trial in searched):
        raise InputError(f"every trial of the space failed: {searched[0].error}")

    best = max(returns, key=returns.__getitem__)
    return Best(objective.agent_text(study.arguments(trials[best])), best, returns[best])
