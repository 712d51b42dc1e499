"""Cui et al. (2017): Figs. 5 to 8 beside the recorded people and AI, and every agent's score.

python benchmarks/papers/agile_manager.py --data FOLDER

Replaying each game 20 times, with each round started from its recorded queues, comes within 2.4
points of the recorded mean on every level. Replaying only the players' choices comes within 3.9.
The data does not name the strategies that players reported, so Fig. 5 numbers them.
"""

import time
import warnings

import numpy as np
from shared import REPORT_SEED, Report, mean_and_error, options, panels, run_all

from crowd_agents.agile_manager.pnrn import PNRN, demonstrations
from crowd_agents.agile_manager.pnrn.reputation import ReputationNetwork
from crowd_agents.networks import seeded, threads
from crowd_gym import DataWarning, evaluate, make_agent, train
from crowd_gym.data.game.records import load_records
from crowd_gym.envs.agile_manager.replay import replay_blind, replay_rounds
from crowd_gym.evaluation.episodes import episode_seeds, transitions
from crowd_gym.loading.envs import make_env

ENV = "crowd/AgileManager-v0"
LEVELS = [1, 2, 3, 4, 5, 6]
QUICK = [
    "random",
    "reputation",
    "load-balance",
    "game-ai",
    "bayes-planner(pooling=False)",
    "bayes-planner",
]
ITERATIONS = [1, 2, 3, 5, 8]
HIDDEN = [2, 4, 6, 10, 14, 20]
REPLAYS = 20


def earned(agent, level, episodes):
    return evaluate(ENV, agent, episodes, REPORT_SEED, {"level": level}).metrics["earned"]


def by_round(agent, episodes):
    """Per cent earned in each round of each episode, on level 6."""
    env = make_env(ENV)
    rewards = []
    for env_seed, agent_seed in episode_seeds(REPORT_SEED, episodes):
        steps = list(transitions(env, make_agent(agent, env, agent_seed), env_seed))
        rewards.append([step.reward for step in steps])
    tasks = steps[0].info["tasks"]
    return 100 * np.reshape(rewards, (episodes, -1, len(tasks))).sum(axis=2) / tasks[:, 0].sum()


def train_and_play(agent, steps, rules, iterations, folder, episodes):
    """The minutes of training, and `by_round` for each number of iterations."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        train(ENV, agent, folder, steps, REPORT_SEED, {"rules": rules})
    minutes = (time.process_time() - start) / 60
    spec = make_env(ENV).problem_spec
    return minutes, {
        n: by_round(PNRN.load(folder, spec, iterations=n), episodes) for n in iterations
    }


def is_sound(sessions):
    """Whether the parts of the player's score add up."""
    return np.abs(sessions.player.sum(axis=1) - 1) <= 0.05


def recorded_scores(records, scores, levels):
    sound = is_sound(records.sessions)
    return [100 * scores[sound & (records.sessions.level == level), 0].mean() for level in levels]


def recorded_rows(records):
    sessions = records.sessions
    rows = {}
    for name, scores in (("people", sessions.player), ("AI", sessions.ai)):
        means = recorded_scores(records, scores, LEVELS)
        rows[f"{name}, recorded ({is_sound(sessions).sum():,} games)"] = means
    rescaled = 100 * sessions.player[:, 0] / np.maximum(sessions.player.sum(axis=1), 1e-9)
    games = [[game for game in records.games if game.level == level] for level in LEVELS]
    rows["complete games, recorded"] = [
        rescaled[[g.session for g in each]].mean() for each in games
    ]
    for name, replay in (("from their backlogs", replay_rounds), ("blind", replay_blind)):
        rows[f"replayed {name}"] = [replay(each * REPLAYS, REPORT_SEED).mean() for each in games]
    return rows


def reputation_errors(path):
    played = demonstrations.recorded(path, np.random.default_rng(0))
    errors = []
    for hidden in HIDDEN:
        with seeded(REPORT_SEED), threads(1):
            errors.append(ReputationNetwork(hidden).fit(played, np.random.default_rng(REPORT_SEED)))
    return errors


def draw(report, records, errors, recorded, pnrn, others):
    figure, (strategies, hidden, iterations, rounds) = panels(2, 2)
    ticked = [
        100 * np.mean(records.sessions.strategy // 10**digit % 10) for digit in range(4, -1, -1)
    ]
    strategies.bar(range(1, 6), ticked)
    strategies.set(title="Fig. 5: reported strategies", xlabel="option", ylabel="per cent of games")
    for key in errors[0]:
        hidden.plot(HIDDEN, [each[key] for each in errors], "o-", label=key)
    hidden.set(
        title="Fig. 6: the reputation network", xlabel="hidden units", ylabel="mean squared error"
    )
    iterations.plot(ITERATIONS, [pnrn[n].mean() for n in ITERATIONS], "o-", label="pnrn")
    iterations.set(title="Fig. 7: level 6", xlabel="iterations", ylabel="per cent earned")
    for name, scores in {"pnrn": pnrn[5], **others}.items():
        rounds.plot(np.arange(scores.shape[1]) + 1, scores.mean(axis=0), "o-", label=name)
    rounds.set(title="Fig. 8: level 6 by round", xlabel="round", ylabel="per cent earned")
    for axes in (iterations, rounds):
        for (name, means), style in zip(recorded.items(), ("--", ":"), strict=False):
            axes.axhline(means[-1], color="k", linestyle=style, label=name.partition(" (")[0])
    for axes in (hidden, iterations, rounds):
        axes.legend(fontsize=8)
    report.figure(figure)
    report.table("Fig. 5: per cent of games", range(1, 6), [[f"{x:.0f}" for x in ticked]])
    rows = [[key, *(f"{each[key]:.5f}" for each in errors)] for key in errors[0]]
    report.table("Fig. 6: by hidden units", ["", *HIDDEN], rows)


def main():
    arguments = options(__doc__, episodes=400)
    if not arguments.data:
        raise SystemExit("the figures are drawn from the recorded games: give --data")
    report = Report(arguments.out, "agile_manager")
    episodes = arguments.episodes
    few = arguments.episodes // 10
    path = str(arguments.data / "agile_manager")
    records = load_records(path)
    recorded = recorded_rows(records)
    rows = [[name, *(f"{mean:.1f}" for mean in means)] for name, means in recorded.items()]
    levels = [*LEVELS, "random"]
    cases = {a: [(a, level, episodes) for level in levels] for a in QUICK}
    cases["oracle (privileged)"] = [("oracle", level, few) for level in levels]
    runs = run_all(earned, [case for each in cases.values() for case in each], arguments.jobs)
    rows += [[a, *(mean_and_error(runs[case], 1) for case in each)] for a, each in cases.items()]
    report.table("Per cent earned, by level", ["", *levels], rows)

    people = f"pnrn(demonstrations={path!r}"
    variants = {
        "records, then Q-learning": (f"{people})", None, "game", tuple(ITERATIONS)),
        "Q-learning alone": (f"{people}, imitate=False)", None, "game", (1, 5)),
        "simulated players, then Q-learning": ("pnrn", None, "game", (1, 5)),
        "records, then Q-learning under the paper's rules": (f"{people})", None, "paper", (1, 5)),
        "records alone": (f"{people})", 0, "game", (1, 5)),
    }
    cases = [(*each, arguments.out / f"pnrn-{k}", few) for k, each in enumerate(variants.values())]
    trained = list(run_all(train_and_play, cases, arguments.jobs).values())
    rows = [
        [
            name,
            f"{minutes:.1f}",
            *(mean_and_error(played[n].mean(axis=1), 1) if n in played else "" for n in ITERATIONS),
        ]
        for name, (minutes, played) in zip(variants, trained, strict=True)
    ]
    report.table("PNRN on level 6, by iterations", ["Trained by", "Minutes", *ITERATIONS], rows)
    others = {agent: by_round(agent, few) for agent in ("game-ai", "bayes-planner")}
    draw(report, records, reputation_errors(path), recorded, trained[0][1], others)
    report.close()


if __name__ == "__main__":
    main()
