"""Trains an agent, and saves it."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from crowd_gym.core.agent import Agent, BaseAgent, ProblemSpec
from crowd_gym.core.checks import NONE, SEED, whole
from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import (
    MANIFEST,
    Folder,
    Saved,
    check_destination,
    note_class,
    saved_agent_name,
    write_saved,
)
from crowd_gym.evaluation.agents import Resolved, make_agent, resolve, trained_form
from crowd_gym.evaluation.catalogue import agent_names, find_agent
from crowd_gym.evaluation.entrants import AlgorithmEntrant, is_algorithm, is_trainer
from crowd_gym.evaluation.envs import Arena, arena_of

_TRAINING_STREAM = 1


class TrainingEnvs:
    """The `make_envs` that `learn` is given. Every env comes seeded.

    Attributes:
        spec: The problem.
        fixed: The keywords that the user set for this training, which a learner should keep.
    """

    def __init__(
        self, arena: Arena, spec: ProblemSpec, seed: int, fixed: Collection[str], ours: bool
    ) -> None:
        self.spec, self.fixed = spec, frozenset(fixed)
        self._arena, self._ours = arena, ours
        self._seeds = np.random.default_rng([seed, _TRAINING_STREAM])

    def __call__(self, num_envs: int = 1, **changes: Any) -> Any:
        return self._seeded(self._arena.changed(changes).make_vector(num_envs, self._ours))

    def single(self, **changes: Any) -> Any:
        """One Gymnasium env, whose reward is one number."""
        env = self._arena.changed(changes).make()
        if hasattr(env.unwrapped, "reward_space"):
            env = gymnasium.wrappers.TransformReward(env, _added)
        return self._seeded(env)

    def _seeded(self, envs: Any) -> Any:
        envs.reset(seed=int(self._seeds.integers(2**62)))  # For an agent that gives no seed.
        return envs


def _added(reward: Any) -> float:
    return float(np.sum(reward))


def train(
    env_id: Any,
    agent: Any,
    out: Folder | None = None,
    steps: int | None = None,
    seed: int = 0,
    env_kwargs: Mapping[str, Any] | None = None,
) -> Agent:
    """Calls the agent's `learn(make_envs, steps)`, then its `save(out)`, and returns it.

    `make_envs(num_envs, **keywords)` gives a native vector env. Where a problem has a denser reward
    for training, it is used unless `env_kwargs` says otherwise.

    Args:
        env_id: Anything that `evaluate` takes.
        agent: Anything that `make_agent` takes. A saved agent's folder trains it further.
        out: The folder to save to. An earlier save there is replaced only once the new is whole.
        steps: Env steps to learn from. `None` leaves that to the agent.
        seed: Fixes the training.
        env_kwargs: The env's keywords.
    """
    steps, seed = (whole(0) | NONE)("steps", steps), SEED("seed", seed)
    arena = arena_of(env_id, env_kwargs)
    agent = resolve(agent, arena.env_type.simulator_type)
    return _train(arena, agent, out, steps, seed, arena.keywords)


def ready_to_score(
    agent: Resolved,
    arena: Arena,
    env: Any,
    steps: int | None,
    seed: int,
    changes: Mapping[str, Any] | None = None,
) -> Resolved:
    """The agent, trained first if it is built here, can learn, and does not say it is `trained`."""
    found = agent.found
    learns = isinstance(found, type) and hasattr(found, "learn")
    if not (is_algorithm(found) or is_trainer(found)) and (
        not learns or getattr(make_agent(agent, env, 0), "trained", False)
    ):
        return agent
    changes = changes or {}
    learner = _train(arena.changed(changes), agent, None, steps, seed, changes)
    return trained_form(learner, agent.name)


def _train(
    arena: Arena,
    agent: Resolved,
    out: Folder | None,
    steps: int | None,
    seed: int,
    fixed: Collection[str],
) -> Agent:
    simulator = arena.env_type.simulator_type
    arena = arena.changed({**simulator.training_keywords, **arena.keywords})
    env = arena.make()
    spec, learner = env.unwrapped.problem_spec, make_agent(agent, env, seed)
    saves = hasattr(learner, "save") or isinstance(learner, AlgorithmEntrant)
    if not hasattr(learner, "learn") or (out is not None and not saves):
        if is_trainer(agent.found):
            raise InputError(f"{agent.name} is a function, so there is no way to save its policy")
        raise InputError(f"the agent {agent.name} does not train: it has no learn() and save()")
    if out is not None:
        if isinstance(learner, AlgorithmEntrant):
            learner.check_saveable()
        check_destination(out)
    learner.learn(TrainingEnvs(arena, spec, seed, fixed, isinstance(learner, BaseAgent)), steps)
    if out is not None:
        _save(learner, Path(out), spec, simulator)
    return learner


def _save(learner: Any, out: Path, spec: ProblemSpec, simulator: Any) -> None:
    if isinstance(learner, AlgorithmEntrant):
        learner.save_for(out, spec)
        return
    before, owner = _stamp(out / MANIFEST), type(learner)
    learner.save(out)
    name = f"{owner.__module__}:{owner.__qualname__}"
    if _stamp(out / MANIFEST) == before:  # Somebody's own format: note whose `load` reads it.
        write_saved(out, spec, Saved(name, {}, b""))
        return
    saved = saved_agent_name(out)
    if saved in agent_names(simulator) and find_agent(simulator, saved) is not owner:
        note_class(out, name)


def _stamp(file: Path) -> tuple[int, int] | None:
    return (file.stat().st_ino, file.stat().st_mtime_ns) if file.exists() else None
