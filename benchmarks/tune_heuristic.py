"""Tunes the constants of `heuristic` by the cross-entropy method, and prints them.

python benchmarks/tune_heuristic.py ID [--generations 20] [--population 32] [--episodes 8]

The search starts from the constants that the agent now uses on the env. All candidates of a
generation play the same instances, side by side in one native vector env.
"""

import argparse
import json

import gymnasium as gym
import numpy as np
from scipy.stats import rankdata

import crowd_gym

# Scores are reported on other seeds.
TUNING_SEEDS = range(100)
ELITE_SHARE = 0.25
SMOOTHING = 0.5
# The first standard deviation is relative to a constant's size, or to this if it is smaller.
MIN_SIZE = 0.1
# Constants with these endings must not be negative, so the search is over their logarithms.
POSITIVE = ("_count", "base_quality", "quality_per_day", "busy_cost")


def returns_of(envs, act_batch, seeds):
    """Plays one episode in each env of a vector env, and returns the scored returns."""
    observations, infos = envs.reset(seed=[int(seed) for seed in seeds])
    returns = np.zeros(envs.num_envs)
    playing = np.ones(envs.num_envs, bool)
    while playing.any():
        counted = playing & infos.get("scored", True)
        actions = act_batch(observations, infos["action_mask"])
        observations, rewards, terminated, truncated, infos = envs.step(actions)
        returns += counted * rewards.reshape(envs.num_envs, -1).sum(axis=1)
        playing &= ~(terminated | truncated)
    return returns


def tune(env_id, cases, generations, population, episodes, spread, fixed=(), seed=0):
    """Yields each generation's mean return, and the constants that it leads to.

    `cases` is a list of env arguments. One set of constants is tuned for all of them.
    """
    agents = [crowd_gym.make_agent("heuristic", gym.make(env_id, **case)) for case in cases]
    vector_envs = [gym.make_vec(env_id, population * episodes, copy=False, **c) for c in cases]
    start = agents[0].constants
    rng = np.random.default_rng(seed)
    is_log = np.array([name.endswith(POSITIVE) for name in start._fields]) & (np.array(start) > 0)
    mean = np.log(start, where=is_log, out=np.array(start))
    std = spread * np.where(is_log, 1, np.maximum(np.abs(mean), MIN_SIZE))
    std[[start._fields.index(name) for name in fixed]] = 0
    min_std = std / 5  # Noisy returns would otherwise end the search early.

    def decode(points):
        return np.exp(points, where=is_log, out=points.copy())

    for _ in range(generations):
        noise = rng.standard_normal((population // 2, len(mean)))
        points = mean + std * np.concatenate([noise, -noise])
        candidates = start._make(decode(points).repeat(episodes, axis=0).T[:, :, None])
        seeds = np.tile(rng.choice(TUNING_SEEDS, episodes, replace=False), population)
        returns = np.zeros((len(cases), population))
        for row, agent, envs in zip(returns, agents, vector_envs, strict=True):
            agent.constants = candidates
            row[:] = returns_of(envs, agent.act_batch, seeds).reshape(population, -1).mean(axis=1)
        fitness = rankdata(returns, axis=1).sum(axis=0)  # Ranks weigh every case alike.
        elite = points[np.argsort(-fitness)[: max(int(ELITE_SHARE * population), 2)]]
        elite_std = np.sqrt(((elite - mean) ** 2).mean(axis=0))
        std = np.maximum(std + SMOOTHING * (elite_std - std), min_std)
        mean += SMOOTHING * (elite.mean(axis=0) - mean)
        yield returns.mean(), start._make(float(f"{each:.3g}") for each in decode(mean))
    for envs in vector_envs:
        envs.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("env", metavar="ID")
    parser.add_argument(
        "--arguments",
        nargs="+",
        type=json.loads,
        default=[{}],
        help="the env's, as JSON, a case each",
    )
    parser.add_argument("--generations", type=int, default=20)
    parser.add_argument("--population", type=int, default=32, help="an even number of candidates")
    parser.add_argument("--episodes", type=int, default=8, help="for each candidate, at most 100")
    parser.add_argument("--spread", type=float, default=0.3, help="the first relative step size")
    parser.add_argument("--fixed", nargs="*", default=(), help="constants to leave as they are")
    options = parser.parse_args()
    if options.generations < 1 or options.population < 2 or options.population % 2:
        parser.error("it needs at least one generation, and an even population")
    if not 1 <= options.episodes <= len(TUNING_SEEDS):
        parser.error(f"--episodes must be from 1 to {len(TUNING_SEEDS)}")
    sizes = options.generations, options.population, options.episodes
    search = tune(options.env, options.arguments, *sizes, options.spread, options.fixed)
    for generation, (mean_return, constants) in enumerate(search, 1):
        print(f"Generation {generation}: mean return {mean_return:,.1f}. {constants}", flush=True)


if __name__ == "__main__":
    main()
