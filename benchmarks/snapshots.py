"""Times `get_state` and `set_state` against a step and a copy, for a table of docs/speed.md.

    python benchmarks/snapshots.py

Times are CPU time, and each is the median of three rounds in which the operations take turns.
The unwrapped env is 100 steps into its episode.
"""

import copy
import itertools
import pickle
import time

import gymnasium as gym
import numpy as np
from tabulate import tabulate

from crowd_gym import registry

STEPS = 100
ROUNDS = 3
SECONDS = 0.05
HEADERS = [
    "Environment",
    "Size (kB)",
    "`step`",
    "`get_state`",
    "`set_state`",
    "With a seed",
    "`deepcopy`",
]


def microseconds(operation):
    operation()  # Compiling is not timed.
    calls = 0
    start = time.process_time()
    while time.process_time() - start < SECONDS:
        for _ in range(10):
            operation()
        calls += 10
    return 1e6 * (time.process_time() - start) / calls


def first_legal_actions(env):
    """Plays the first legal action for some steps, and returns those actions."""
    actions = []
    for _ in range(STEPS):
        actions.append(int(env.action_masks().argmax()))
        env.step(actions[-1])
    return actions


def measure(env_id):
    """The table's row for one env."""
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    start = env.get_state()
    actions = first_legal_actions(env)
    state = env.get_state()
    seeds = itertools.count()

    def replay():
        env.set_state(start)
        for action in actions:
            env.step(action)

    operations = [
        replay,
        env.get_state,
        lambda: env.set_state(state),
        lambda: env.set_state(state, next(seeds)),
        lambda: copy.deepcopy(env),
    ]
    rounds = [[microseconds(each) for each in operations] for _ in range(ROUNDS)]
    replayed, taken, restored, redrawn, copied = np.median(rounds, axis=0)
    step = (replayed - restored) / STEPS
    figures = [len(pickle.dumps(state)) / 1000, step, taken, restored, redrawn, copied]
    return [env_id.removeprefix("crowd/"), *(f"{figure:,.0f}" for figure in figures)]


def main():
    variants = [each for problem in registry.problems() for each in problem.newest_variants()]
    # A Memory variant has its twin's state, and task arrangement's objectives share theirs.
    ids = [each.env_id for each in variants if not each.twin]
    rows = [measure(each) for each in ids if "Requester" not in each and "MO" not in each]
    alignment = ["left", *["right"] * (len(HEADERS) - 1)]
    print(tabulate(rows, HEADERS, "pipe", colalign=alignment, disable_numparse=True))


if __name__ == "__main__":
    main()
