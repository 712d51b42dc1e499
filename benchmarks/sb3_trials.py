"""Trains SB3 baselines on the Hard variants, and scores greedy and sampled play from each run.

python benchmarks/sb3_trials.py [--out results] < trials.txt >> benchmarks/sb3_trials.tsv

Each line of input is `ENV STEPS SEED AGENT`, such as
`AgileManagerHard 250000 1 sb3-ppo(gamma=0.9)`. Tune on seeds below 100. The seed also picks the
evaluation episodes. Each line of output has all the settings, so it outlasts a change of defaults.

The recorded lines with the seeds 101 to 103 are not trials, but the final measurement of
`sb3-set-dqn`. They were made with `--episodes 100 --evaluation-seed 101`.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import torch
from joblib import Memory

from crowd_gym import evaluate, registry, train


def mean_return(env_id, agent, episodes, seed):
    return evaluate(env_id, agent, episodes, seed).returns.mean()


def greedy_and_sampled_returns(env_id, agent, episodes, seed):
    with tempfile.TemporaryDirectory() as folder:
        agent.save(Path(folder))
        return [
            mean_return(env_id, f"{folder}(deterministic={greedy})", episodes, seed)
            for greedy in (True, False)
        ]


def run_trial(line, reference, options):
    name, steps, seed, agent_name = line.split(maxsplit=3)
    env_id = registry.find_variant(f"crowd/{name}").env_id
    seed = int(seed)
    start = time.process_time()
    agent = train(env_id, agent_name.strip(), steps=int(steps), seed=seed)
    seconds = time.process_time() - start

    evaluation_seed = seed if options.evaluation_seed is None else options.evaluation_seed
    scored_on = options.episodes, evaluation_seed
    low, high = (reference(env_id, each, *scored_on) for each in ("random", "oracle"))
    returns = greedy_and_sampled_returns(env_id, agent, *scored_on)
    scores = [f"{(each - low) / (high - low):.3f}" for each in returns]
    settings = ", ".join(f"{k}={v!r}" for k, v in agent._settings.items() if k != "steps")
    return env_id, agent._name, steps, seed, *scores, f"{seconds:.0f}", settings


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, default=Path("results"), help="Holds cached returns.")
    parser.add_argument("--episodes", type=int, default=32)
    parser.add_argument("--evaluation-seed", type=int, help="Scores all runs on the same episodes.")
    options = parser.parse_args()
    reference = Memory(options.out / "sb3_trials", verbose=0).cache(mean_return)
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # It only costs time.
    for line in filter(str.strip, sys.stdin):
        print(*run_trial(line, reference, options), sep="\t", flush=True)


if __name__ == "__main__":
    main()
