"""How often a benchmark's 95% intervals contain the true value, on simulated agents.

    python benchmarks/interval_coverage.py [TRIALS]

Each entry is the coverage, and then the interval's mean width over that of the narrowest one that
would have 95% coverage if the statistic's distribution were known.
"""

import argparse

import numpy as np
from tabulate import tabulate

from crowd_gym.benchmark.statistics import (
    CaseScores,
    interquartile_mean,
    mean_difference,
    mean_score,
    probability_of_improvement,
)
from crowd_gym.evaluation.differences import paired_difference

# Five problems of three cases: each one's episodes in a run, and its cases' usual scores.
EPISODES = (4, 50, 4, 6, 2)
LEVELS = np.linspace(0.4, 0.9, 15).reshape(3, 5).T
NOISE = 0.1
# Each draws the true scores of training runs, given the case's typical score.
SEED_EFFECTS = {
    "alike": lambda rng, level, shape: np.full(shape, level),
    "differ by half the noise": lambda rng, level, shape: rng.normal(level, NOISE / 2, shape),
    "differ by the noise": lambda rng, level, shape: rng.normal(level, NOISE, shape),
    "differ by 3 times the noise": lambda rng, level, shape: rng.normal(level, 3 * NOISE, shape),
    "one in five fails": lambda rng, level, shape: level * (rng.random(shape) > 0.2),
}


def play(rng, training, runs):
    """By problem and case: the agent, and its leads over a baseline that is a little worse."""
    scored = []
    leads = []
    for episodes, levels in zip(EPISODES, LEVELS, strict=True):
        scored.append([])
        for level in levels:
            baseline = rng.normal(0, 5, (runs, episodes))
            span = rng.gamma(16, 1 / 16, (runs, episodes))
            mine = training(rng, level, (runs, 1)) * span + rng.normal(0, NOISE, span.shape)
            scored[-1].append(CaseScores(baseline + mine, baseline, baseline + span, object()))
            leads.append(mine - (level - NOISE) * span)
    return scored, leads


def play_pair(rng, training, level, shape, paired=True):
    """Two agents that train separately. An instance that is hard for one is hard for the other."""

    def instances():
        baseline = rng.normal(0, 5, shape)
        return baseline, rng.gamma(16, 1 / 16, shape), rng.normal(0, NOISE, shape), object()

    def agent(level, baseline, span, ease, sample):
        gains = training(rng, level, (shape[0], 1)) * span + ease + rng.normal(0, NOISE, shape)
        return CaseScores(baseline + gains, baseline, baseline + span, sample)

    first = instances()
    return agent(level, *first), agent(level - NOISE / 2, *(first if paired else instances()))


def differences(rng, training, runs):
    pairs = [
        [play_pair(rng, training, level, (runs, episodes)) for level in levels]
        for episodes, levels in zip(EPISODES, LEVELS, strict=True)
    ]
    unpaired = play_pair(rng, training, LEVELS[3, 0], (runs, EPISODES[3]), paired=False)
    return {
        "difference, case": mean_difference([pairs[3][:1]])[0],
        "difference, mean": mean_difference(pairs)[0],
        "difference, unpaired": mean_difference([[unpaired]])[0],
    }


def compare_coverage(episodes, trials):
    """The coverage of the difference that `compare` gives, which is from a single run."""
    rng = np.random.default_rng(1000 + episodes)
    covered = 0
    for _ in range(trials):
        one, other = play_pair(rng, SEED_EFFECTS["alike"], LEVELS[3, 0], (1, episodes))
        _, low, high = paired_difference((one.gains - other.gains)[0], one.spans[0])
        covered += low <= NOISE / 2 <= high
    return covered / trials


def statistics(scored, leads):
    cases = [case for problem in scored for case in problem]
    return {
        "case": mean_score([scored[3][:1]]),
        "problem": mean_score(scored[3:4]),
        "tag": mean_score([scored[0][:2], scored[1][:1], scored[4][:1]]),
        "mean": mean_score(scored),
        "IQM": interquartile_mean(cases),
        "IQM, 5 cases": interquartile_mean(cases[::3]),
        "beats": probability_of_improvement(leads),
        "beats, 1 case": probability_of_improvement(leads[9:10]),
    }


def measure(training, runs, trials):
    """For each statistic, its coverage and its relative width."""
    rng = np.random.default_rng(1000 + runs)
    rng_of_pairs = np.random.default_rng(2000 + runs)
    effect = SEED_EFFECTS[training]

    def trial(runs):
        return statistics(*play(rng, effect, runs)) | differences(rng_of_pairs, effect, runs)

    truth = trial(2 * trials + 1000)
    found = [trial(runs) for _ in range(trials)]
    measured = {}
    for name, (true, _, _) in truth.items():
        value, low, high = np.array([each[name] for each in found]).T
        narrowest = 2 * np.quantile(abs(value - true), 0.95)
        measured[name] = np.mean((low <= true) & (true <= high)), np.mean(high - low) / narrowest
    return measured


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("trials", type=int, nargs="?", default=1000)
    trials = parser.parse_args().trials
    rows = [
        {"Runs": runs, "Training runs": training}
        | {k: f"{c:.0%}, {w:.1f}" for k, (c, w) in measure(training, runs, trials).items()}
        for runs in (5, 3)
        for training in SEED_EFFECTS
    ]
    print(tabulate(rows, "keys", "github"))
    for episodes in (3, 10, 100):
        coverage = compare_coverage(episodes, trials)
        print(f"compare's difference, {episodes} episodes: {coverage:.0%}")
