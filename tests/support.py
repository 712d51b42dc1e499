"""Helpers for the tests of every env."""

import hashlib
import os
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from crowd_gym import registry
from crowd_gym.loading.envs import env_ids

ROOT = Path(__file__).parents[1]
IDS = env_ids()
# Arguments for short episodes. An env that is not named here is tested at its default size.
SHORT = {
    "crowd/BudgetedAssignment-v0": {"arrivals": 40},
    "crowd/GoldTaskBandit-v0": {"steps": 40, "beta": 1},
    "crowd/WorkerHiring-v0": {"workers": 6, "tasks": 8, "max_training": 12},
    "crowd/WorkerHiringHard-v0": {"workers": 6, "tasks": 8, "max_training": 12, "turnover": 0.1},
    "crowd/WorkerHiringHard-v1": {"workers": 6, "tasks": 8, "max_training": 12, "turnover": 0.1},
    "crowd/AgileManager-v0": {"rounds": 2},
    "crowd/BudgetedAssignmentHard-v0": {"arrivals": 40},
    "crowd/GoldTaskBanditHard-v0": {"steps": 40, "beta": 1, "turnover": 0.1},
    "crowd/AgileManagerHard-v0": {"rounds": 2},
    **{env_id: {"days": 0.3} for env_id in IDS if "TaskArrangement" in env_id},
    **{f"crowd/TaskArrangement{kind}Hard-v0": {"days": 1} for kind in ("Worker", "Requester")},
}
# The id of each Memory variant's twin.
TWINS = {each.env_id: each.twin for each in registry.variants() if each.twin}
IDS_WITH_SUMMARIES = [env_id for env_id in IDS if env_id not in TWINS]
SHORT |= {env_id: SHORT[twin] for env_id, twin in TWINS.items()}
# Further arguments that take an env down other paths of its rules.
VARIANTS = {
    "crowd/BudgetedAssignment-v0": [
        {"order": "bursty", "budgets": [0, 10, 50]},
        {"observation": "events"},
    ],
    "crowd/GoldTaskBandit-v0": [{"setting": "random", "categories": 3, "reward": "dense"}],
    "crowd/WorkerHiring-v0": [{"classes": 3, "feedback": "none", "reward": "paper", "horizon": 2}],
    "crowd/WorkerHiringHard-v1": [{"classes": 4, "distractor": 0.5, "feedback": "truth"}],
    "crowd/AgileManager-v0": [
        {"level": "random", "workers": 3, "tasks_per_round": 12, "skills": 4, "rounds": 3},
        {"level": 1, "rules": "paper"},
    ],
    "crowd/AgileManagerHard-v0": [{"workers": 3, "tasks_per_round": 8, "rules": "paper"}],
    "crowd/BudgetedAssignmentHard-v0": [{"scenario": "skills", "drift": 1, "reward": "dense"}],
    "crowd/TaskArrangementWorker-v0": [
        {"list_size": 5, "features": "paper", "history": "shown", "cold_start": 5, "max_tasks": 9}
    ],
    "crowd/TaskArrangementRequester-v0": [{"follow": "worker", "days": 20, "p": "inf"}],
    "crowd/TaskArrangementWorkerHard-v0": [{"list_size": 3, "features": "paper"}],
    "crowd/TaskArrangementRequesterHard-v0": [{"follow": "worker", "days": 40, "work_days": 0.2}],
    "crowd/TaskArrangementMO-v0": [{"list_size": "all", "interest": "ever", "warmup_days": 0.1}],
}
VARIANTS_WITH_SUMMARIES = [
    (env_id, each)
    for env_id in IDS_WITH_SUMMARIES
    for each in VARIANTS.get(env_id, ())
    if each.get("observation") != "events"
]


def short(env_id, **arguments):
    return {**SHORT.get(env_id, {}), **arguments}


def make(env_id, **arguments):
    return gym.make(env_id, **short(env_id, **arguments)).unwrapped


def scalar(env):
    """Scalarises a vector reward, for libraries that expect a single reward."""
    if not hasattr(env.unwrapped, "reward_space"):
        return env
    from mo_gymnasium.wrappers import LinearReward

    return LinearReward(env, np.array([0.25, 0.75]))


def synchronous(env_id, kwargs, mode, wrappers=None):
    """A `SyncVectorEnv` of three envs."""
    envs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, wrappers, **kwargs)
    # Gymnasium's buffer holds only one reward an env.
    envs._rewards = np.zeros((3, *getattr(envs.envs[0].unwrapped, "reward_space", np.int8()).shape))
    return envs


def state_of(env):
    return env.unwrapped._simulator.state


def rows_by_name(env):
    names = env.unwrapped._simulator.names
    return {names[which]: row for row, which in enumerate(state_of(env).common.identity[0])}


def any_action(env, rng):
    """An action from the space, masked or not."""
    if env.action_space.shape:
        return rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
    return int(rng.integers(env.action_space.n))


def legal_action(env, rng):
    if env.action_space.shape:
        return any_action(env, rng)
    legal = np.flatnonzero(env.action_masks())
    return int(legal[int(rng.random() * len(legal))])


def finish(env, seed=0, choose=legal_action):
    """Plays to the end of the episode, and returns what each step returned."""
    rng, steps = np.random.default_rng(seed), []
    while not (steps and steps[-1][2]):
        steps.append(env.step(choose(env, rng)))
    return steps


def fingerprint(env_id):
    """A record of two episodes, rounded so that it holds on any processor."""
    env, digest, rewards = make(env_id), hashlib.sha256(), []
    for seed in (2**63 + 5, None):
        observation, info = env.reset(seed=seed)
        for next_observation, reward, _, _, next_info in [
            (observation, 0.0, False, False, info),
            *finish(env),
        ]:
            rewards.append(float(np.sum(reward)))
            for part in (next_observation, reward, *(next_info[key] for key in sorted(next_info))):
                # The odd offset keeps round numbers away from the edges between two roundings.
                digest.update(np.floor(np.asarray(part, float) * 1e3 + 0.318).astype("<i8").data)
    return {"steps": len(rewards), "return": round(sum(rewards), 4), "sha256": digest.hexdigest()}


def run_example(name):
    """Runs a script of `examples/`, and returns its variables."""
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def run_python(code, **environment):
    """Runs code in a new process, with warnings as errors, and returns its standard output."""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent), **environment}
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def isolating_command():
    """What runs a command in namespaces with no network. Without one, the test is skipped."""
    if sys.platform != "linux":
        pytest.skip("Ray is started only inside a network namespace, which only Linux has")
    isolate = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    isolate += ["--map-root-user"] * (os.geteuid() != 0)
    try:
        subprocess.run([*isolate, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("Ray is started only inside a network namespace, and none can be made here")
    return isolate
