"""Trains an agent. `train`, `evaluate`, `tune` and `bench` all do so through `run_training`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crowd_gym.core.agent import Agent, BaseAgent
from crowd_gym.core.checks import NONE, SEED, number, one_of, whole
from crowd_gym.core.console import print_status
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.learner import Learner, Saveable
from crowd_gym.core.saving import CHECKPOINT, Folder, check_destination
from crowd_gym.core.step_events import listening
from crowd_gym.loading.adapters import AlgorithmAdapter, FunctionAdapter
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.envs import EnvFactory, resolve_env
from crowd_gym.loading.factories import AgentFactory, mark_trained, trained_factory
from crowd_gym.training.autosave import CHECKPOINT_SECONDS, Autosave, CheckpointIgnored
from crowd_gym.training.checkpoint import Checkpoint, Progress
from crowd_gym.training.curve import Curve, Point
from crowd_gym.training.envs import TrainingEnvs
from crowd_gym.training.history import earlier_curve, remember_curve
from crowd_gym.training.identity import run_identity
from crowd_gym.training.logs import LOG_NAMES, Logs
from crowd_gym.training.monitor import Monitor
from crowd_gym.training.recorder import Recorder
from crowd_gym.training.resuming import is_built_in_learner, restore
from crowd_gym.training.reward_check import check_reward_use
from crowd_gym.training.saving import TrainingInputs, can_save, save_learner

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
    agent: Agent
    curve: Curve
    inputs: TrainingInputs
    # Warns if the agent depends on the dense reward. It steps envs.
    check_reward_use: Callable[[], None]


def train(
    env_id: Any,
    agent: Any,
    out: Folder | None = None,
    steps: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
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
        InputError: If the agent cannot be trained or saved, or an argument is invalid.
    """
    options = TrainingOptions(
        (whole(0) | NONE)("steps", steps),
        SEED("seed", seed),
        None if out is None else Path(out).absolute(),  # `learn` may change the directory.
        number(0)("checkpoint_seconds", checkpoint_seconds),
        TRAINING_REWARD("training_reward", training_reward),
    )
    env_factory = resolve_env(env_id, env_kwargs)
    trained = run_training(env_factory, resolve(agent, env_factory.simulator_type), options)
    trained.check_reward_use()
    return trained.agent


def should_train(agent: AgentFactory, env: Any, steps: int | None) -> bool:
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
    return (agent.learns_online and steps is not None) or agent.needs_training(env)


def train_for_scoring(
    env_factory: EnvFactory, agent: AgentFactory, options: TrainingOptions
) -> AgentFactory:
    trained = run_training(env_factory, agent, options)
    trained.check_reward_use()
    return trained_factory(trained.agent, agent.name)


def run_training(env_factory: EnvFactory, agent: AgentFactory, options: TrainingOptions) -> Trained:
    """Trains the agent, from its checkpoint if it has one, and saves it to any `options.out`."""
    try:
        return _TrainingRun(env_factory, agent, options).run()
    except CheckpointIgnored:  # It has been set aside, so this time the run starts from nothing.
        return _TrainingRun(env_factory, agent, options).run()


class _TrainingRun:
    def __init__(
        self, env_factory: EnvFactory, agent: AgentFactory, options: TrainingOptions
    ) -> None:
        self._scored_env_factory = env_factory
        self._agent = agent
        self._options = options
        dense = env_factory.make_unwrapped()._simulator.training_keywords
        self._locked = options.locked
        if options.reward == "dense":
            env_factory = env_factory.with_defaults(dense)
        elif self._locked is not None:
            self._locked = self._locked.union(dense)
        self._env_factory = env_factory
        self._env = env_factory.make()
        self._seed = options.seed
        earlier = earlier_curve(agent)
        if earlier:  # The same seed would repeat the episodes of the earlier run.
            self._seed = _derived_seed(self._seed, _CONTINUING_STREAM, earlier.steps)
        # A callback compares runs by their own steps.
        self._curve = earlier if earlier and not options.on_point else Curve()
        self._earlier_steps = self._curve.steps
        self._learner: Any = agent.build(self._env, self._seed)
        self._check_learner()
        self._checkpoint = self._open_checkpoint(options.out) if options.out else None
        self._resumed = self._resume(self._checkpoint) if self._checkpoint else None
        if self._checkpoint:
            self._checkpoint.earlier_steps = self._earlier_steps

    def run(self) -> Trained:
        out = self._options.out
        curve = self._curve
        recorder = Recorder(curve, self._options.checkpoint_seconds)
        title = f"{self._agent.label} on {self._env_factory.simulator_type.problem}"
        logs = Logs(out, recorder, title) if out else None
        saved = False
        try:
            inputs = self._learn(recorder)
            if out:
                if curve.steps == self._earlier_steps and self._options.steps != 0:
                    message = "no env from make_envs was stepped in this process"
                    print_status(f"the curve is empty: {message}")
                save_learner(self._learner, out, self._env.unwrapped, inputs)
                saved = True
            if self._checkpoint:
                self._checkpoint.remove()
        finally:
            if logs:
                logs.close(saved)
        mark_trained(self._learner)
        remember_curve(self._learner, curve)
        return Trained(self._learner, curve, inputs, partial(self._check_reward_use, inputs))

    def _check_reward_use(self, inputs: TrainingInputs) -> None:
        scored = self._scored_env_factory
        if inputs.reward == "dense" != scored.arguments.get("reward"):
            agent = trained_factory(self._learner, self._agent.name)
            check_reward_use(agent, scored.changed({"reward": "dense"}), scored, self._seed)

    def _learn(self, recorder: Recorder) -> TrainingInputs:
        options = self._options
        learner = self._learner
        env = self._env.unwrapped
        if self._checkpoint:
            save = partial(save_learner, learner, env=env)
            seconds = options.checkpoint_seconds
            trusted = is_built_in_learner(learner)
            autosave = Autosave(self._checkpoint, recorder, save, seconds, self._resumed, trusted)
            recorder.on_tick.append(autosave)
        callbacks = [options.on_point] if options.on_point else []
        recorder.on_point += callbacks
        recorder.show_progress(
            self._agent.label, options.steps and self._earlier_steps + options.steps
        )
        done = recorder.curve.steps - self._earlier_steps
        monitor = Monitor(recorder)
        make_envs = TrainingEnvs(
            self._env_factory,
            env.problem_spec,
            self._seed,
            monitor,
            self._locked,
            skip_wrappers=isinstance(learner, BaseAgent),
            steps_done=done,
        )
        steps = None if options.steps is None else max(options.steps - done, 0)
        try:
            with listening(monitor):
                learner.learn(make_envs, steps)
        finally:
            # The callback may raise to prune the run, which would hide another error.
            recorder.on_point = [each for each in recorder.on_point if each not in callbacks]
            recorder.close()
        usual = self._env_factory.arguments.get("reward")
        rewards = {each or usual for each in make_envs.rewards_asked_for} or {usual}
        hidden_state = monitor.used_hidden_state or self._agent.trained_on_hidden_state
        return TrainingInputs("dense" if "dense" in rewards else "scored", hidden_state)

    def _check_learner(self) -> None:
        """Raises before training for anything that would fail after it."""
        learner = self._learner
        name = self._agent.name
        out = self._options.out
        if out and isinstance(learner, FunctionAdapter):
            raise InputError(f"{name} is a function, so there is no way to save its policy")
        if not isinstance(learner, Learner) or (out and not can_save(learner)):
            raise InputError(f"the agent {name} does not train: it has no learn() and save()")
        if out:
            if isinstance(learner, AlgorithmAdapter):
                learner.check_saveable()
            check_destination(out)

    def _open_checkpoint(self, out: Path) -> Checkpoint | None:
        if not isinstance(self._learner, Saveable | AlgorithmAdapter):
            print_status("no checkpoint is made, because the agent has no load()")
            return None
        options = self._options.steps, self._seed, sorted(self._env_factory.set_by_user)
        outputs = (f"{CHECKPOINT}*", *LOG_NAMES)  # The agent's folder may be `out` itself.
        try:
            return Checkpoint(out, run_identity(self._env_factory, self._agent, options, outputs))
        except InputError as error:
            print_status(f"no checkpoint is made, as this run could not be recognised: {error}")
            return None

    def _resume(self, checkpoint: Checkpoint) -> Progress | None:
        """Loads the checkpoint into the learner, with a seed that gives it new episodes."""
        if not (progress := checkpoint.read()):
            return None
        done = progress.curve.steps
        folder = progress.snapshot.folder
        seed = _derived_seed(self._seed, _RESUMING_STREAM, done)
        try:
            self._learner = restore(self._learner, self._agent, folder, self._env, seed)
        except Warning:  # The user has turned warnings into errors.
            raise
        except Exception as error:
            checkpoint.set_aside(f"cannot be loaded ({type(error).__name__}: {error})")
            return None
        if progress.caveat:
            warnings.warn(progress.caveat, DataWarning, stacklevel=1)
        print_status(f"resuming from {checkpoint.folder} after {done:,} steps")
        self._seed = seed
        self._curve = progress.curve
        self._earlier_steps = checkpoint.earlier_steps
        return progress


def _derived_seed(seed: int, stream: int, steps: int) -> int:
    return int(np.random.default_rng([seed, stream, steps]).integers(2**31))
