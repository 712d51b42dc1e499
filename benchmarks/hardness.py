"""Measures the baselines of docs/hard.md on any env, and prints a Markdown table.

python benchmarks/hardness.py [--env ID]... [--episodes 100] [--seeds 3] [--steps 500000]

On a good Hard variant, `shortcut` scores at most 0.6, and at least 0.25 below the best
non-privileged agent. That agent scores between 0.5 and 0.9. The consequences of an action also
outlast the next reward, which `--also set-ppo --also "set-ppo(gamma=0)"` checks. Where rewards are
delayed, a difference between those two shows only the delay, and not deep planning. On arrangement,
`--also myopic-oracle` and `--also "patient-ranker(look_ahead=False)"` show what looking ahead is
worth.
"""

import argparse
import time

import numpy as np
from tabulate import tabulate

import crowd_gym
from crowd_gym import registry
from crowd_gym.core.console import print_status
from crowd_gym.evaluation.scores import score

# Agents were tuned on seeds below 100.
SEED = 2024
MODEL_BASED = {
    "budgeted_assignment": "bayes-dual",
    "gold_task_bandit": "optimistic-commit",
    "worker_hiring": "bayes-labeller",
    "agile_manager": "bayes-planner",
    "task_arrangement": "patient-ranker",
}
PAPER_MODEL_BASED = MODEL_BASED | {
    "worker_hiring": "bayes-voi",
    "task_arrangement": "choice-ranker",
}
HEADERS = ["Env", "Random return", "`shortcut`", "`heuristic`", "Model-based", "Oracle return"]


def measure(env_id, episodes, seeds, steps, others):
    """Returns one row of the table. All agents play the same instances."""

    def returns(agent):
        return crowd_gym.evaluate(env_id, agent, episodes, SEED).returns

    def scored(agent_returns):
        value, (low, high) = score(agent_returns, random, oracle)
        return f"{value:.2f} ({low:.2f} to {high:.2f})"

    random = returns("random")
    oracle = returns("oracle")
    # Each seed's search can end at a different rule, so each is scored.
    searches = [
        returns(crowd_gym.train(env_id, "shortcut", steps=steps, seed=seed))
        for seed in range(SEED, SEED + seeds)
    ]
    by_seed = sorted(score(each, random, oracle)[0] for each in searches)
    names = MODEL_BASED if registry.is_hard(env_id) else PAPER_MODEL_BASED
    model_based = names[registry.problem_of(env_id).name]
    return [
        f"`{env_id}`",
        f"{np.mean(random):,.0f}",
        ", ".join(f"{value:.2f}" for value in by_seed),
        scored(returns("heuristic")),
        scored(returns(model_based)),
        f"{np.mean(oracle):,.0f}",
        *(scored(returns(name)) for name in others),
    ]


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    # `heuristic` cannot play a Memory variant.
    ids = [each.env_id for each in registry.variants() if not each.twin]
    newest = registry.variants(newest_only=True)
    hard = [each.env_id for each in newest if each.is_hard and not each.twin]
    add = parser.add_argument
    add("--env", action="append", choices=ids, metavar="ID", help="the default is the Hard envs")
    add("--episodes", type=positive, default=100, help="for each agent")
    add("--seeds", type=positive, default=3, help="the number of searches by `shortcut`")
    add("--steps", type=positive, default=500_000, help="the budget of each search")
    add("--also", action="append", default=[], metavar="AGENT", help="a further agent to score")
    options = parser.parse_args()
    rows = []
    for env_id in options.env or hard:
        start = time.process_time()
        rows.append(measure(env_id, options.episodes, options.seeds, options.steps, options.also))
        print_status(f"{' | '.join(rows[-1])} ({time.process_time() - start:.0f} CPU seconds)")
    headers = [*HEADERS, *(f"`{name}`" for name in options.also)]
    print(tabulate(rows, headers, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
