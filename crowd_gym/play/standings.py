"""Compares a person's points with the agents' points on the same instance."""

import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crowd_gym.core.errors import InputError
from crowd_gym.core.jit.notice import SHOW_NOTICE
from crowd_gym.evaluation.episodes import episode_seeds, transitions
from crowd_gym.loading.agents import make_agent
from crowd_gym.loading.catalogue import ORACLE, RANDOM, find_agent, is_privileged
from crowd_gym.play.formatting import pluralise
from crowd_gym.play.game import HumanEpisode
from crowd_gym.play.setups import PRETRAINED, Setup, game_seeds

if TYPE_CHECKING:
    from crowd_gym.core.env import CrowdEnv

YOU = "you"
# A single random game is so noisy that it would often beat the oracle.
RANDOM_GAMES = 20
# Mean scores are over this many games, or over fewer if they would have more steps than this.
MEAN_GAMES = 20
_MEAN_STEPS = 4000
_TIE = 1e-9
_ABOUT_SCORES = (
    "A score of 0 is random play and 1 is the oracle, which knows what is hidden. "
    "Luck counts for much in one short game, so a score can fall outside them. "
    "An agent's mean score is a better guide to how good it is."
)
_ABOUT_NO_SCORES = (
    "This time even the oracle, which knows what is hidden, did no better than random "
    "play. So go by the points, or play another seed for a score."
)


class Standing(NamedTuple):
    name: str
    points: float
    score: float | None
    mean_score: float | None
    about: str
    privileged: bool


class Standings(NamedTuple):
    places: list[Standing]  # Best first.
    verdict: str
    notes: list[str]
    mean_games: int


class _Results(NamedTuple):
    """The agents' points in this game, and their mean points over `mean_games` games."""

    points: dict[str, float]
    means: dict[str, float]
    mean_games: int
    failures: list[str]


class AgentGames:
    """Plays the agents' games in a thread, so that they compile and run while the person thinks."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, initializer=SHOW_NOTICE.set, initargs=(False,))
        self._closed = threading.Event()
        # All the students of a class usually play the same seed.
        self._results = lru_cache(256)(self._submit)
        self._means: dict[tuple[Setup, str], float] = {}

    def start(self, game: HumanEpisode) -> "Future[_Results]":
        """Starts the agents on the game's instance, unless they have already played it."""
        return self._results(game.setup, game.seed, game.wording.max_moves())

    def standings(self, game: HumanEpisode) -> Standings:
        """Ranks the agents, and the person if one played. It waits for the agents to finish."""
        return _rank(game, self.start(game).result())

    def close(self) -> None:
        """Stops the thread after the step that it is on."""
        self._closed.set()
        self._thread.shutdown(cancel_futures=True)

    def _submit(self, setup: Setup, seed: int, max_moves: int | None) -> "Future[_Results]":
        # Numba compiles one function at a time, so the person's moves must not need to wait.
        env = setup.make()
        env.reset(seed=0)
        env.step(env.action_space.sample())
        if env._simulator.hidden_fields:
            env._simulator.hidden_state()
        return self._thread.submit(self._play_all, setup, env, seed, max_moves)

    def _play_all(
        self, setup: Setup, env: "CrowdEnv", seed: int, max_moves: int | None
    ) -> _Results:
        def mean_points(name: str, seeds: Sequence[tuple[int, int]]) -> float:
            return float(np.mean([self._play(env, name, *each, max_moves)[0] for each in seeds]))

        steps = self._play(env, RANDOM, *game_seeds(0), max_moves)[1]
        mean_games = max(min(MEAN_GAMES, _MEAN_STEPS // steps), 1)
        results = _Results({}, {}, mean_games, [])

        env_seed, agent_seed = game_seeds(seed)
        for name in setup.ranked_agents:
            games = RANDOM_GAMES if name == RANDOM else 1
            try:
                points = mean_points(name, [(env_seed, agent_seed + n) for n in range(games)])
                if (setup, name) not in self._means:
                    seeds = episode_seeds(0, results.mean_games)
                    self._means[setup, name] = mean_points(name, seeds)
            except InputError as error:  # The person still gets a result if one agent cannot play.
                # The message of `pretrained` lists field names, which mean nothing to a player.
                cause = "it was not trained on these settings" if name == PRETRAINED else error
                results.failures.append(f"{name} did not play this game: {cause}.")
            else:
                results.points[name] = points
                results.means[name] = self._means[setup, name]
        return results

    def _play(
        self, env: "CrowdEnv", name: str, env_seed: int, agent_seed: int, max_moves: int | None
    ) -> tuple[float, int]:
        """Returns the points of one game, and its steps including any warm-up."""
        points = 0.0
        steps = 0
        moves = 0
        for step in transitions(env, make_agent(name, env, agent_seed), env_seed):
            if self._closed.is_set():
                raise CancelledError
            steps += 1
            if step.info.get("scored", True):
                points += float(np.sum(step.reward))
                moves += 1
            if moves == max_moves:
                break
        return points, steps


def _scores(points: dict[str, float], reference: dict[str, float]) -> dict[str, float]:
    """Scales points by the random and oracle points in `reference`, if the oracle's are higher."""
    baseline = reference.get(RANDOM, np.nan)
    span = reference.get(ORACLE, np.nan) - baseline
    if span > _TIE:
        return {name: (each - baseline) / span for name, each in points.items()}
    return {}


def _rank(game: HumanEpisode, results: _Results) -> Standings:
    setup = game.setup
    if game.agent is None:
        points = {YOU: game.points} | results.points
    else:
        points = results.points | {game.agent: game.points}
    scores = _scores(points, results.points)
    mean_scores = _scores(results.means, results.means)

    descriptions = {
        RANDOM: "picks any move at random",
        PRETRAINED: "is a neural network that was trained on the full-size problem",
        **setup.wording_type.agents,
    }
    average = f"the average of {RANDOM_GAMES} games"
    if game.agent == RANDOM:
        descriptions[RANDOM] += f" (this one game; a score of 0 is {average})"
    else:
        descriptions[RANDOM] += f" ({average})"

    places = [
        Standing(
            name,
            earned,
            scores.get(name),
            mean_scores.get(name),
            descriptions.get(name, ""),
            name != YOU and is_privileged(find_agent(setup.simulator_type, name)),
        )
        for name, earned in points.items()
    ]
    places.sort(key=lambda place: -place.points)

    verdict = "" if game.agent else _verdict(game.points, places)
    note = _ABOUT_SCORES if scores else _ABOUT_NO_SCORES
    return Standings(places, verdict, [note, *results.failures], results.mean_games)


def _verdict(yours: float, places: list[Standing]) -> str:
    others = [place.points for place in places if place.name != YOU and not place.privileged]
    beaten = sum(yours > each + _TIE for each in others)
    tied = sum(abs(yours - each) <= _TIE for each in others)
    verdict = (
        f"You earned {pluralise(yours, 'point')}, and beat {beaten} of the "
        f"{pluralise(len(others), 'agent')} that saw only what you saw."
    )
    if tied:
        verdict += f" You tied with {tied}."
    return verdict
