"""Value iteration against sampled returns, and tabular Q-learning against both, on the tiny envs.

    python benchmarks/tiny.py [--seeds N] [--episodes N] [--pictures DIR]

Q-learning sees only `reset` and `step`. Its greedy policy is then valued exactly, on `P`.
"""

import argparse
import random
from pathlib import Path
from time import process_time

import gymnasium as gym
import numpy as np
from matplotlib.image import imsave
from tabulate import tabulate

from crowd_gym.loading.envs import tiny_ids
from crowd_gym.tiny.planning import Model

FIRST_SEED = 100
SAMPLED = 20_000
# The step size, from an action's visits; and epsilon, from the fraction of the run.
RECIPES = {
    "both fall": (lambda visits: visits**-0.6, lambda done: max(0.1, 1 - done)),
    "step 0.1": (lambda visits: 0.1, lambda done: max(0.1, 1 - done)),
    "both 0.1": (lambda visits: 0.1, lambda done: 0.1),
}


def q_learning(env, seed, episodes, step_size, exploring):
    rng = random.Random(seed)
    actions = int(env.action_space.n)
    table = [[0.0] * actions for _ in range(env.observation_space.n)]
    visits = [[0] * actions for _ in table]
    for episode in range(episodes):
        state, _ = env.reset(seed=None if episode else seed)
        epsilon = exploring(episode / episodes)
        ended = False
        while not ended:
            row = table[state]
            action = rng.randrange(actions) if rng.random() < epsilon else row.index(max(row))
            after, reward, ended, _, _ = env.step(action)
            visits[state][action] += 1
            target = reward + (0 if ended else max(table[after]))
            row[action] += step_size(visits[state][action]) * (target - row[action])
            state = after
    return np.argmax(table, axis=1)


def sampled_return(env, policy):
    returns = np.zeros(SAMPLED)
    for episode in range(SAMPLED):
        state, _ = env.reset(seed=None if episode else FIRST_SEED)
        ended = False
        while not ended:
            state, reward, ended, _, _ = env.step(policy[state])
            returns[episode] += reward
    return f"{returns.mean():.2f} ± {1.96 * returns.std(ddof=1) / SAMPLED**0.5:.2f}"


def draw(folder):
    for env_id in tiny_ids():
        env = gym.make(env_id, render_mode="rgb_array")
        policy, values = Model.of(env).value_iteration()
        name = env.spec.name.removeprefix("Tiny").lower()
        env.unwrapped.plot_policy(policy, values).savefig(folder / f"tiny_{name}.png")
        if name == "manager":
            state, _ = env.reset(seed=FIRST_SEED)
            for _ in range(3):
                state, *_ = env.step(policy[state])
            imsave(folder / f"tiny_{name}_state.png", env.render())


def measure(seeds, episodes):
    exact = []
    learned = []
    for env_id in tiny_ids():
        env = gym.make(env_id)
        model = Model.of(env)
        policy, values = model.value_iteration()
        best = model.starts @ values
        masks = np.array([env.unwrapped.action_mask(state) for state in range(len(values))])
        baselines = masks / masks.sum(axis=1, keepdims=True), model.rewards.argmax(axis=1)
        exact.append([env_id, *map(model.expected_return, baselines), best])
        exact[-1].append(sampled_return(env, policy))
        for name, recipe in RECIPES.items():
            start = process_time()
            found = [q_learning(env, FIRST_SEED + n, episodes, *recipe) for n in range(seeds)]
            seconds = (process_time() - start) / seeds
            gaps = np.array([100 * (1 - model.expected_return(each) / best) for each in found])
            within = f"{(gaps <= 2).sum()} of {seeds}"
            learned.append([env_id, name, gaps.mean(), gaps.max(), within, seconds])
    headers = ["id", "random", "greedy", "optimal", "sampled"]
    print(tabulate(exact, headers, floatfmt=".2f"), end="\n\n")
    headers = ["id", "recipe", "mean gap, %", "worst gap, %", "within 2%", "CPU seconds a run"]
    print(tabulate(learned, headers, floatfmt=".2f"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--episodes", type=int, default=20_000)
    parser.add_argument("--pictures", type=Path, help="only draw the docs' pictures, into DIR")
    arguments = parser.parse_args()
    if arguments.pictures:
        draw(arguments.pictures)
    else:
        measure(arguments.seeds, arguments.episodes)
