"""Trains an agent. `train`, `evaluate`, `tune` and `bench` all do so through `run_training`."""

import copy
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.core.agent import Agent, BaseAgent
from crowd_gym.core.checks import NONE, SEED, number, one_of, whole
from crowd_gym.core.console import print_status
from crowd_gym.core.curve import Curve, Point
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.folder_lock import LOCK_FILE, locked
from crowd_gym.core.history import TrainingHistory
from crowd_gym.core.saving import CHECKPOINT, Folder, check_destination
from crowd_gym.core.step_events import listening
from crowd_gym.core.types import Env, ReadOnlyArguments
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.base_adapter import Adapter, adapt
from crowd_gym.loading.envs import EnvFactory, resolve_env, unwrap
from crowd_gym.loading.factories import AgentFactory, trained_factory
from crowd_gym.training.autosave import CHECKPOINT_SECONDS, Autosave, CheckpointIgnored
from crowd_gym.training.checkpoint import Checkpoint, Progress
from crowd_gym.training.envs import TrainingEnvs
from crowd_gym.training.history import earlier_training, saved_curve
from crowd_gym.training.identity import run_identity
from crowd_gym.training.logs import LOG_NAMES, Logs, check_log_names
from crowd_gym.training.monitor import Monitor
from crowd_gym.training.recorder import Recorder
from crowd_gym.training.resuming import is_built_in_learner, restore
from crowd_gym.training.reward_check import check_reward_use
from crowd_gym.training.saving import save_learner
from crowd_gym.training.step_counter import StepCounter, counting

TRAINING_REWARD = one_of("dense", "scored")
_RESUMING_STREAM = 2
_CONTINUING_STREAM = 4


@dataclass(frozen=True)
class TrainingOptions:
    """How one training run is done.

    Attributes:
        steps: The budget of env steps. `None` leaves it to the agent.
        seed: Fixes the agent's and the envs' random choices.
        out: The folder for the saved agent, its logs and its checkpoint.
        checkpoint_seconds: The time between checkpoints.
        reward: `"dense"` uses the env's dense reward if it has one, and `"scored"` does not.
        locked: In a benchmark, the env arguments that the learner may not change.
        on_point: Is called with each new point of the learning curve.
    """

    steps: int | None
    seed: int
    out: Path | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    reward: str = "dense"
    locked: frozenset[str] | None = None
    on_point: Callable[[Point], None] | None = None


class Trained(NamedTuple):
    adapter: Adapter
    curve: Curve
    history: TrainingHistory
    # Warns if the agent depends on the dense reward. It steps envs.
    check_reward_use: Callable[[], None]


def train(
    env_id: Any,
    agent: Any,
    out: Folder | None = None,
    steps: int | None = None,
    seed: int = 0,
    env_kwargs: ReadOnlyArguments | None = None,
    *,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    training_reward: str = "dense",
) -> Agent:
    """Calls the agent's `learn(make_envs, steps)`, and then its `save(out)`.

    `make_envs(num_envs, **arguments)` returns a native vector env.

    Args:
        env_id: Anything that `evaluate` accepts.
        agent: Anything that `make_agent` accepts. A saved agent's folder is trained further, on new
            episodes, and its learning curve is continued.
        out: The folder to save to. An earlier save there is replaced only by a complete new one.
            The folder also gets the learning curve, and a checkpoint that the same call resumes.
        steps: The budget of env steps. `None` leaves it to the agent.
        seed: Fixes the training run.
        env_kwargs: The env's arguments.
        checkpoint_seconds: The time between checkpoints. It is lengthened if saving is slow.
        training_reward: `"dense"` trains on the env's dense reward, where it has one and
            `env_kwargs` sets no other. `"scored"` trains on the reward that is scored.

    Returns:
        The trained agent.

    Raises:
        InputError: If the agent cannot be trained or saved, an argument is invalid, or another
            command is writing to `out`.
    """
    options = TrainingOptions(
        steps=(whole(0) | NONE)("steps", steps),
        seed=SEED("seed", seed),
        out=None if out is None else Path(out).absolute(),  # `learn` may change the directory.
        checkpoint_seconds=number(0)("checkpoint_seconds", checkpoint_seconds),
        reward=TRAINING_REWARD("training_reward", training_reward),
    )
    env_factory = resolve_env(env_id, env_kwargs)
    trained = run_training(env_factory, resolve(agent, env_factory.simulator_type), options)
    trained.check_reward_use()
    return trained.adapter.agent


def should_train(agent: AgentFactory, env: Env, steps: int | None) -> bool:
    """Decides whether an agent is trained before it is scored.

    An agent that is built here is trained if it needs to be. One that learns online is trained only
    if there is a budget. The user's own object is never changed, but gets a warning if untrained.
    """
    if agent.untrained_object:
        warnings.warn(
            f"the object {agent.name} has learn(), but is scored untrained; pass its class or "
            "train it first, or set its `trained` to True if it needs no training",
            DataWarning,
            stacklevel=2,
        )
    if agent.learns_online and steps is not None:
        return True
    return agent.needs_training(env)


def train_for_scoring(
    env_factory: EnvFactory, agent: AgentFactory, options: TrainingOptions
) -> AgentFactory:
    trained = run_training(env_factory, agent, options)
    trained.check_reward_use()
    return trained_factory(trained.adapter, agent.name)


def run_training(env_factory: EnvFactory, agent: AgentFactory, options: TrainingOptions) -> Trained:
    """Trains the agent, from its checkpoint if it has one, and saves it to any `options.out`."""
    with nullcontext() if options.out is None else locked(options.out):
        try:
            return _counted_run(env_factory, agent, options)
        except CheckpointIgnored:  # It has been set aside, so this run starts from nothing.
            return _counted_run(env_factory, agent, options)


def _counted_run(env_factory: EnvFactory, agent: AgentFactory, options: TrainingOptions) -> Trained:
    with counting() as counter:  # It begins before the agent is built.
        return _TrainingRun(env_factory, agent, options, counter).run()


class _TrainingRun:
    def __init__(
        self,
        env_factory: EnvFactory,
        agent: AgentFactory,
        options: TrainingOptions,
        counter: StepCounter,
    ) -> None:
        self._agent = agent
        self._counter = counter
        self._options = options

        self._scored_env_factory = env_factory
        self._env_factory, self._locked = _with_training_reward(env_factory, options)
        self._env = self._env_factory.make()

        self._seed, self._curve = _starting_point(agent, options)
        self._earlier_steps = self._curve.steps
        self._adapter = adapt(agent.build(self._env, self._seed))
        self._earlier_history = earlier_training(agent, self._env, self._adapter.trained)

        self._checkpoint: Checkpoint | None = None
        self._resumed: Progress | None = None

    def run(self) -> Trained:
        out = self._options.out
        self._adapter.check_trainable(self._agent.name, must_save=out is not None)
        if out is None:
            self._learn(self._new_recorder())
        else:
            check_destination(out)
            check_log_names(out)
            self._prepare_checkpoint(out)
            self._learn_and_save(out)

        self._adapter.mark_trained(self._curve)
        history = self._history()
        self._adapter.record_history(history)
        return Trained(self._adapter, self._curve, history, self._check_reward_use)

    def _new_recorder(self) -> Recorder:
        return Recorder(self._curve, self._options.checkpoint_seconds)

    def _learn_and_save(self, out: Path) -> None:
        recorder = self._new_recorder()
        title = f"{self._agent.label} on {self._env_factory.simulator_type.problem}"
        logs = Logs(out, recorder, title)
        saved = False
        try:
            if self._checkpoint:
                recorder.on_tick.append(self._autosave(self._checkpoint, recorder))
            self._learn(recorder)
            if self._steps_done() == 0 and self._options.steps != 0:
                message = "no env from make_envs was stepped in this process"
                print_status(f"the curve is empty: {message}")

            save_learner(self._adapter.agent, out, unwrap(self._env), self._history())
            saved = True
            if self._checkpoint:
                self._checkpoint.remove()
        finally:
            logs.close(saved)

    def _autosave(self, checkpoint: Checkpoint, recorder: Recorder) -> Autosave:
        learner = self._adapter.agent
        save = partial(save_learner, learner, env=unwrap(self._env))
        seconds = self._options.checkpoint_seconds
        trusted = is_built_in_learner(learner)
        return Autosave(checkpoint, recorder, save, seconds, self._resumed, trusted, self._history)

    def _steps_done(self) -> int:
        """The steps of this run so far, including those before its checkpoint."""
        return self._curve.steps - self._earlier_steps

    def _learn(self, recorder: Recorder) -> None:
        budget = self._options.steps
        steps_left = None if budget is None else max(budget - self._steps_done(), 0)
        final_steps = self._earlier_steps + budget if budget else None

        callback = self._options.on_point
        if callback is not None:
            recorder.on_point.append(callback)
        recorder.show_progress(self._agent.label, final_steps)

        monitor = Monitor(recorder)
        make_envs = self._training_envs(monitor)
        try:
            with listening(monitor):
                self._adapter.learn(make_envs, steps_left)
        finally:
            if callback is not None:  # It may raise to prune the run, and so hide another error.
                recorder.on_point.remove(callback)
            recorder.close()

    def _training_envs(self, monitor: Monitor) -> TrainingEnvs:
        return TrainingEnvs(
            self._env_factory,
            unwrap(self._env).problem_spec,
            self._seed,
            monitor,
            self._locked,
            skip_wrappers=isinstance(self._adapter.agent, BaseAgent),
            steps_done=self._steps_done(),
        )

    def _history(self) -> TrainingHistory:
        """All of the agent's training so far."""
        return self._earlier_history.followed_by(self._counter.history)

    def _check_reward_use(self) -> None:
        scored = self._scored_env_factory
        trained_on_dense = self._counter.history.dense
        scored_on_dense = scored.arguments.get("reward") == "dense"
        if trained_on_dense and not scored_on_dense:
            agent = trained_factory(self._adapter, self._agent.name)
            check_reward_use(agent, scored.changed({"reward": "dense"}), scored, self._seed)

    def _prepare_checkpoint(self, out: Path) -> None:
        """Opens the checkpoint of this command, and resumes from it if it holds progress."""
        self._checkpoint = self._open_checkpoint(out)
        if self._checkpoint:
            self._resumed = self._resume(self._checkpoint)
            self._checkpoint.earlier_steps = self._earlier_steps

    def _open_checkpoint(self, out: Path) -> Checkpoint | None:
        if not self._adapter.supports_checkpoints:
            print_status("no checkpoint is made, because the agent has no load()")
            return None
        options = self._options.steps, self._seed, sorted(self._env_factory.set_by_user)
        # The agent's folder may be `out` itself.
        outputs = (f"{CHECKPOINT}*", LOCK_FILE, *LOG_NAMES)
        try:
            return Checkpoint(out, run_identity(self._env_factory, self._agent, options, outputs))
        except InputError as error:
            print_status(f"no checkpoint is made, as this run could not be recognised: {error}")
            return None

    def _resume(self, checkpoint: Checkpoint) -> Progress | None:
        """Loads the checkpoint into the learner, with a seed that gives it new episodes."""
        progress = checkpoint.read()
        if progress is None:
            return None

        done = progress.curve.steps
        folder = progress.snapshot.folder
        seed = _derived_seed(self._seed, _RESUMING_STREAM, done)
        try:
            learner = restore(self._adapter.agent, self._agent, folder, self._env, seed)
        except Warning:  # The user has turned warnings into errors.
            raise
        except Exception as error:
            checkpoint.set_aside(f"cannot be loaded ({type(error).__name__}: {error})")
            return None

        if progress.caveat:
            warnings.warn(progress.caveat, DataWarning, stacklevel=1)
        print_status(f"resuming from {checkpoint.folder} after {done:,} steps")
        self._adapter = adapt(learner)
        self._seed = seed
        self._curve = progress.curve
        self._earlier_steps = checkpoint.earlier_steps
        self._earlier_history = progress.history or self._earlier_history.followed_by(
            TrainingHistory(steps=self._steps_done())
        )
        return progress


def _with_training_reward(
    env_factory: EnvFactory, options: TrainingOptions
) -> tuple[EnvFactory, frozenset[str] | None]:
    """The env to train on, and in a benchmark the arguments that the learner may not change."""
    dense_arguments = env_factory.make_unwrapped()._simulator.training_keywords
    if options.reward == "dense":
        return env_factory.with_defaults(dense_arguments), options.locked
    if options.locked is None:
        return env_factory, None
    return env_factory, options.locked.union(dense_arguments)


def _starting_point(agent: AgentFactory, options: TrainingOptions) -> tuple[int, Curve]:
    """The seed of a run, and the curve that it adds to."""
    earlier = _earlier_curve(agent)
    if earlier is None:
        return options.seed, Curve()

    # The same seed would repeat the episodes of the earlier run.
    seed = _derived_seed(options.seed, _CONTINUING_STREAM, earlier.steps)
    if options.on_point is not None:  # A callback compares runs by their own steps.
        return seed, Curve()
    return seed, earlier


def _earlier_curve(agent: AgentFactory) -> Curve | None:
    """`None` for a new agent. A saved agent whose curve is lost has an empty one."""
    if agent.folder is None:
        return copy.deepcopy(agent.curve)
    return saved_curve(agent.folder)


def _derived_seed(seed: int, stream: int, steps: int) -> int:
    return int(np.random.default_rng([seed, stream, steps]).integers(2**31))
