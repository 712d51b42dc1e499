"""The games that PNRN starts from: people's recorded ones, or those of simulated players."""

from collections.abc import Iterator

import numpy as np

from crowd_agents.agile_manager.heuristics import ByReputation, GameAI, LoadBalance
from crowd_agents.agile_manager.pnrn.groups import (
    PADDING,
    Demonstrations,
    Rounds,
    add_to_plan,
    concatenate,
    split,
)
from crowd_gym.core.arrays import Array, Floats, Ints
from crowd_gym.core.vector import CrowdVectorEnv


def recorded(path: str, rng: np.random.Generator) -> Demonstrations:
    """Loads the complete recorded games. Those that the player won are marked for imitation."""
    from crowd_gym.data.game.records import load_records

    records = load_records(path)
    parts: list[Demonstrations] = []
    for index, game in enumerate(records.games):
        shape = game.reputation.shape
        productivity = np.broadcast_to(records.tables.levels[game.level].productivity, shape)
        rounds = Rounds(
            game.tasks, np.ones((*shape, 1)), game.reputation, productivity, game.backlog
        )
        after = np.vstack([game.reputation[1:], np.full(shape[1], np.nan)])
        game_ids = np.full(shape[0], index)
        is_expert = np.full(shape[0], game.won)
        parts += _to_demonstrations(rounds, game.workers, after, game_ids, is_expert, rng)
    return concatenate(parts)


def simulated(envs: CrowdVectorEnv, rng: np.random.Generator) -> Demonstrations:
    """Plays one game in each env with mixed heuristics. The best third are marked for imitation."""
    spec = envs.problem_spec
    games = np.arange(envs.num_envs)
    players = [kind(spec, int(rng.integers(2**32))) for kind in (ByReputation, LoadBalance, GameAI)]
    mixtures = rng.dirichlet(np.ones(len(players)), len(games)).cumsum(axis=1)

    observations, infos = envs.reset(seed=int(rng.integers(2**62)))
    earned = np.zeros(len(games))
    history = []
    for _ in range(spec.known["rounds"]):
        rounds = Rounds.seen(spec.layout, observations, infos)
        choices = []
        for _ in range(spec.known["tasks_per_round"]):
            proposals = np.array([player.act(observations, infos) for player in players])
            chosen_players = (rng.random((len(games), 1)) < mixtures).argmax(axis=1)
            actions = proposals[chosen_players, games]
            choices.append(actions)
            observations, rewards, _, _, infos = envs.step(actions)
            earned += rewards
        after = spec.layout.read(observations, "reputation")
        history.append((rounds, np.transpose(choices), after))

    best = earned >= np.quantile(earned, 2 / 3)
    parts: list[Demonstrations] = []
    for rounds, workers, after in history:
        parts += _to_demonstrations(rounds, workers, after, games, best, rng)
    return concatenate(parts)


def _to_demonstrations(
    rounds: Rounds,
    workers: Ints,
    after: Floats,
    game: Ints,
    is_expert: Array,
    rng: np.random.Generator,
) -> Iterator[Demonstrations]:
    plan = np.full(workers.shape, PADDING)
    for groups in split(rounds, plan, rng.random(rounds.reputation.shape)):
        # A choice outside the group's ten workers becomes its last worker.
        matches = groups.of_tasks(workers)[..., None] == groups.rows[:, None]
        last = (groups.rows != PADDING).sum(axis=1, keepdims=True) - 1
        slots = np.where(matches.any(axis=2), matches.argmax(axis=2), last)
        add_to_plan(plan, groups, slots)
        yield Demonstrations(groups, slots, groups.gather(after), game, is_expert)
