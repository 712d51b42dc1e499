"""Trains PNRN on level 6, and plays it and its rivals on the same games."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.loading.agents import make_agent
from crowd_gym.loading.envs import resolve_env
from crowd_gym.reproduction.papers.agile_manager.levels import ENV
from crowd_gym.solvers.rounds import VALUE
from crowd_gym.training.train import train

PAPER_ITERATIONS = 5
_OTHER_ITERATIONS = (1, 2, 3, 8)


def _earned_by_round(agent: str, level: int, games: int, seed: int) -> Floats:
    """The mean percentage earned in each round. The agent plays all the games at once."""
    env_factory = resolve_env(ENV, {"level": level})
    player = make_agent(agent, env_factory.make(), seed)
    envs = env_factory.make_vector(games)
    known = envs.problem_spec.known

    observations, infos = envs.reset(seed=[each for each, _ in episode_seeds(seed, games)])
    earned = np.zeros(known["rounds"])
    for number in range(known["rounds"]):
        offered = infos["tasks"][..., VALUE].sum()
        for _ in range(known["tasks_per_round"]):
            observations, rewards, _, _, infos = envs.step(player.act(observations, infos))
            earned[number] += 100 * rewards.sum() / offered
    return earned


def play(agent: str, games: int, seed: int) -> JsonObject:
    """The percentage earned on level 6, in all and by round, and on level 5."""
    by_round = _earned_by_round(agent, 6, games, seed)
    return {
        "level_6": by_round.mean().round(2),
        "by_round": by_round.round(2),
        "level_5": _earned_by_round(agent, 5, games, seed).mean().round(2),
    }


def learn_from_records(data: Path, steps: int, games: int, seed: int) -> JsonObject:
    """As `play`, with what PNRN earns before its Q-learning, and by the number of iterations."""
    with TemporaryDirectory() as folder:
        train(ENV, f"pnrn(demonstrations={str(data)!r})", folder, 0, seed)
        imitating = play(folder, games, seed)

        train(ENV, folder, folder, steps, seed)
        outcome = play(f"{folder}(iterations={PAPER_ITERATIONS})", games, seed)
        earned = {PAPER_ITERATIONS: outcome["level_6"]}
        for count in _OTHER_ITERATIONS:
            by_round = _earned_by_round(f"{folder}(iterations={count})", 6, games, seed)
            earned[count] = by_round.mean().round(2)
    return outcome | {"imitating": imitating, "by_iterations": dict(sorted(earned.items()))}


def learn_without_records(steps: int, games: int, seed: int) -> JsonObject:
    """As `play`, after Q-learning alone. Simulated players train the reputation network."""
    with TemporaryDirectory() as folder:
        train(ENV, "pnrn(imitate=False)", folder, steps, seed)
        return play(folder, games, seed)
