"""Checks on the Agile Manager: the capacity rule, `game-ai`'s weight, and what PNRN learns.

python benchmarks/papers/agile_manager_checks.py --data FOLDER

The reputation rule explains all 21,770 recorded updates. An integer capacity, with no partial
progress on a task, explains all 18,589 recorded pairs of a queue and the tasks finished.
`game-ai`'s weight of 2 is the integer that best fits the recorded AI on levels 3 to 6, with a
root-mean-square error of 1.6 points.
"""

import warnings

import gymnasium as gym
import numpy as np
from agile_manager import ENV, earned, recorded_scores
from shared import REPORT_SEED, Report, mean_and_error, options, run_all

from crowd_agents.agile_manager import GameAI
from crowd_agents.agile_manager.pnrn import PNRN
from crowd_gym import DataWarning, train
from crowd_gym.data.game.records import load_records
from crowd_gym.loading.envs import make_env
from crowd_gym.solvers.rounds import EFFORT, most_shortfall

LEVELS = [3, 4, 5, 6]
WEIGHTS = [0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0]
# Twin levels differ only in whether the quick workers are the good ones.
TWINS = {3: 4, 6: 5}
UNTRAINED = ["random", "load-balance"]
FITTING_SEED = 0
FITTING_GAMES = 1000


def pairs(records):
    """For each queue whose fate is on record: the effort finished, that with the next task as
    well, the worker's productivity, and the least share of it that the output rate allows."""
    for game in records.games:
        level = records.tables.levels[game.level]
        for worker, productivity in enumerate(level.productivity):
            queue = []
            for number, finished in enumerate(game.finished[:-1, worker]):
                queue += game.tasks[number, game.workers[number] == worker, EFFORT].tolist()
                too_much = sum(queue[: finished + 1]) if finished < len(queue) else np.inf
                if queue:
                    yield sum(queue[:finished]), too_much, productivity, 2 * level.output_rate - 1
                del queue[:finished]
                assert sum(queue) == game.backlog[number + 1, worker]


def capacity_rows(records):
    done, too_much, most, slowest = np.array(list(pairs(records))).T
    least = (most * slowest).round(9)
    shortfall = np.array([most_shortfall(*each) for each in zip(most, slowest, strict=True)])
    impossible = {
        "any whole number (the env)": (done > most) | (too_much <= most - shortfall),
        # Such a draw never reaches the top of its range.
        "continuous": (done > most) | (done == most) & (least < most) | (too_much <= least),
        "rounded to the nearest": (done > most) | (too_much <= np.floor(least + 0.5)),
    }
    return [[name, f"{len(done):,}", f"{each.sum():,}"] for name, each in impossible.items()]


def game_ai(weight, level):
    envs = gym.make_vec(ENV, FITTING_GAMES, level=level).unwrapped
    agent = GameAI(envs.problem_spec, FITTING_SEED, weight)
    ended = np.array(False)
    observations, infos = envs.reset(seed=FITTING_SEED)
    while not ended.all():
        observations, _, ended, _, infos = envs.step(agent.act(observations, infos))
    return envs.metrics()["earned"].mean()


def weight_rows(records):
    recorded = np.array(recorded_scores(records, records.sessions.ai, LEVELS))
    rows = [["recorded", *(f"{each:.1f}" for each in recorded), ""]]
    for weight in WEIGHTS:
        scores = np.array([game_ai(weight, level) for level in LEVELS])
        error = np.sqrt(np.mean((scores - recorded) ** 2))
        rows.append([weight, *(f"{each:.1f}" for each in scores), f"{error:.2f}"])
    return rows


def transfer(path, level, folder, episodes):
    """What PNRN earns on the level that it trained on, and on its twin."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        train(ENV, f"pnrn(demonstrations={path!r})", folder, None, REPORT_SEED, {"level": level})
    specs = {each: make_env(ENV, {"level": each}).problem_spec for each in (level, TWINS[level])}
    return [earned(PNRN.load(folder, spec), each, episodes) for each, spec in specs.items()]


def main():
    arguments = options(__doc__, episodes=40)
    if not arguments.data:
        raise SystemExit("the checks are against the recorded games: give --data")
    report = Report(arguments.out, "agile_manager_checks")
    episodes = arguments.episodes
    path = str(arguments.data / "agile_manager")
    records = load_records(path)
    headers = ["Capacity", "Pairs", "Impossible"]
    report.table("Recorded pairs of queue and tasks finished", headers, capacity_rows(records))
    headers = ["Weight", *LEVELS, "Root mean square error"]
    report.table("game-ai against the recorded AI, by level", headers, weight_rows(records))

    cases = [(path, level, arguments.out / f"pnrn-on-{level}", episodes) for level in TWINS]
    rows = []
    for (_, home, *_), returns in run_all(transfer, cases, arguments.jobs).items():
        for level, pnrn in zip((home, TWINS[home]), returns, strict=True):
            scores = pnrn, *(earned(agent, level, episodes) for agent in UNTRAINED)
            rows.append([home, level, *(mean_and_error(each, 1) for each in scores)])
    report.table("Per cent earned", ["Trained on", "Played on", "pnrn", *UNTRAINED], rows)
    report.close()


if __name__ == "__main__":
    main()
