"""Measures each env's steps per second against CartPole's. Run it on a quiet machine.

    python benchmarks/speed.py [--repeats 3] [--threads 2] [--first-step | --twins] [ID ...]

The time includes resets and infos. Legal random actions are recorded beforehand, and are not timed.
`--twins` measures each Memory variant against its twin instead, in CPU time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import gymnasium as gym
import numpy as np
from tabulate import tabulate

from crowd_gym import registry

# For each variant: the minimum ratios to CartPole (single, batched and tuned), and the batch size.
TARGETS = {
    "BudgetedAssignment": (1.0, 0.3, 1.0, 1024),
    "BudgetedAssignmentHard": (0.5, 0.15, 0.5, 1024),
    "GoldTaskBandit": (1.0, 0.3, 1.0, 1024),
    "GoldTaskBanditHard": (0.5, 0.05, 0.1, 1024),
    "WorkerHiring": (0.7, 0.08, 1.0, 1024),
    "WorkerHiringHard": (0.35, 0.04, 0.5, 1024),
    "AgileManager": (1.0, 0.3, 1.0, 1024),
    "AgileManagerHard": (0.5, 0.15, 0.5, 1024),
    "TaskArrangementWorker": (0.4, 0.025, 0.06, 256),
    "TaskArrangementWorkerHard": (0.2, 0.0125, 0.03, 256),
    "TaskArrangementRequesterHard": (0.2, 0.0125, 0.03, 256),
    "TaskArrangementRequester": (0.4, 0.025, 0.06, 256),
    "TaskArrangementMO": (0.4, 0.025, 0.06, 256),
}
NO_TARGETS = ("none", "none", "none", 1024)
# A problem's other objectives run the same rules as its first, so they are timed only on request.
DEFAULT_IDS = [
    variant.env_id
    for problem in registry.problems()
    for variant in problem.newest_variants()
    if variant.base_name == problem.variants[0].base_name and not variant.twin
]
TWINS = {variant.env_id: variant.twin for variant in registry.variants() if variant.twin}
TWIN_TARGET = 0.8
SINGLE_STEPS = 24_000
MIN_BATCH_STEPS = 1_000
FIRST_STEP = """
import gymnasium as gym
env = gym.{}
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def legal(rng, info, batch):
    """Random legal actions for one env or a batch. CartPole has two, and no mask."""
    mask = info.get("action_mask", np.ones((*batch, 2)))
    return (rng.random(mask.shape, np.float32) + mask).argmax(axis=-1)


def record_single(env):
    rng = np.random.default_rng(0)
    actions = []
    _, info = env.reset(seed=0)
    for _ in range(SINGLE_STEPS):
        actions.append(int(legal(rng, info, ())))
        *_, terminated, truncated, info = env.step(actions[-1])
        if terminated or truncated:
            _, info = env.reset()
    return actions


def time_single(env, actions, clock=time.perf_counter):
    start = clock()
    env.reset(seed=0)
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return len(actions) / (clock() - start)


def record_batch(envs):
    """Records until every env has been reset, so that the timing includes the cost of resets."""
    rng = np.random.default_rng(0)
    actions = []
    _, info = envs.reset(seed=0)
    ended = np.zeros(envs.num_envs, bool)
    while len(actions) < MIN_BATCH_STEPS or not ended.all():
        actions.append(legal(rng, info, (envs.num_envs,)))
        *_, terminated, truncated, info = envs.step(actions[-1])
        ended |= terminated | truncated
    return actions


def time_batch(envs, actions, clock=time.perf_counter):
    start = clock()
    envs.reset(seed=0)
    for batch in actions:
        envs.step(batch)
    return len(actions) * envs.num_envs / (clock() - start)


def side_by_side(forms, reference, record, measure, repeats):
    """For each form of one env: its median speed, the reference's, and their median ratio."""
    actions = record(forms[0])
    reference_actions = record(reference)
    pairs = [
        [(measure(env, actions), measure(reference, reference_actions)) for env in forms]
        for _ in range(repeats)
    ]
    speeds = np.array(pairs)
    ratios = np.median(speeds[..., 0] / speeds[..., 1], axis=0)
    return np.column_stack([np.median(speeds, axis=0), ratios])


def speed_rows(env_id, repeats, threads):
    single, batched, tuned, size = TARGETS.get(registry.find_variant(env_id).name, NO_TARGETS)
    paths = [{}, {"copy": False, "threads": threads}]
    singles = [gym.make(env_id)], gym.make("CartPole-v1"), record_single, time_single
    batches = (
        [gym.make_vec(env_id, size, **options) for options in paths],
        gym.make_vec("CartPole-v1", 1024, vectorization_mode="vector_entry_point"),
        record_batch,
        time_batch,
    )
    forms = ["`make`", f"`make_vec`, {size:,}", f"`copy=False, threads={threads}`"]
    figures = [*side_by_side(*singles, repeats), *side_by_side(*batches, repeats)]
    return [
        [env_id, form, f"{speed:,.0f}", f"{cartpole_speed:,.0f}", f"{ratio:.3g}", target]
        for form, (speed, cartpole_speed, ratio), target in zip(
            forms, figures, (single, batched, tuned), strict=True
        )
    ]


def twin_rows(env_id, repeats):
    forms = [
        ("`make`", gym.make, record_single, time_single),
        ("`make_vec`, 1,024", partial(gym.make_vec, num_envs=1024), record_batch, time_batch),
    ]
    rows = []
    for form, make, record, measure in forms:
        in_cpu_time = partial(measure, clock=time.process_time)
        figures = side_by_side([make(env_id)], make(TWINS[env_id]), record, in_cpu_time, repeats)
        speed, twin_speed, ratio = figures[0]
        rows.append(
            [env_id, form, f"{speed:,.0f}", f"{twin_speed:,.0f}", f"{ratio:.2f}", TWIN_TARGET]
        )
    return rows


def seconds_to_first_step(call):
    """Times the first step from the start of a new process with an empty compile cache."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        command = [sys.executable, "-c", FIRST_STEP.format(call)]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return f"{time.perf_counter() - start:.1f}"


def first_step_row(env_id):
    calls = f"make('crowd_gym:{env_id}')", f"make_vec('crowd_gym:{env_id}', 64)"
    return [env_id, *map(seconds_to_first_step, calls)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("ids", nargs="*", metavar="ID")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int, default=2)
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument(
        "--first-step", action="store_true", help="time the first step with nothing compiled"
    )
    modes.add_argument("--twins", action="store_true", help="compare Memory variants with twins")
    arguments = parser.parse_args()
    known = TWINS if arguments.twins else [variant.env_id for variant in registry.variants()]
    ids = arguments.ids or (TWINS if arguments.twins else DEFAULT_IDS)
    if unknown := [env_id for env_id in ids if env_id not in known]:
        parser.error(f"unknown id {unknown[0]}; the ids are: {', '.join(known)}")
    if arguments.first_step:
        headers = ["Env", "Seconds by `make`", "Seconds by `make_vec`"]
        rows = [first_step_row(env_id) for env_id in ids]
    elif arguments.twins:
        headers = ["Env", "Form", "Steps/s", "Twin", "Ratio", "Target"]
        rows = [row for env_id in ids for row in twin_rows(env_id, arguments.repeats)]
    else:
        headers = ["Env", "Form", "Steps/s", "CartPole", "Ratio", "Target"]
        tables = (speed_rows(each, arguments.repeats, arguments.threads) for each in ids)
        rows = [row for table in tables for row in table]
    print(tabulate(rows, headers, tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main()
