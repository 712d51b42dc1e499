"""Section 5.1: what the recorded games show, and how well the env and `game-ai` match them."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.types import JsonObject
from crowd_gym.data.game.records import load_records
from crowd_gym.envs.agile_manager.replay import replay_blind, replay_rounds
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.reproduction.claims import Claim, Outcomes, exact, near
from crowd_gym.reproduction.experiments import REPORT_SEED, Experiment, Run, Setup
from crowd_gym.reproduction.papers.agile_manager.levels import (
    LEVEL_HEADERS,
    LEVELS,
    earned_by_level,
)

DATA = "agile_manager"
TOLERANCE = 0.05
# A score has three parts, which should add up to 1.
_LARGEST_SCORE_ERROR = 0.05
_WEIGHTS = (1.0, 2.0, 3.0)
_FITTED_LEVELS = (3, 4, 5, 6)
_FITTING_SEED = 0


def recorded_scores(data: Path) -> JsonObject:
    """Who won how often, and each level's mean percentage earned in the games that add up."""
    records = load_records(str(data))
    sessions = records.sessions
    people = 100 * sessions.player[:, 0]
    ai = 100 * sessions.ai[:, 0]
    adds_up = np.abs(sessions.player.sum(axis=1) - 1) <= _LARGEST_SCORE_ERROR
    of_level = [adds_up & (sessions.level == level) for level in LEVELS]
    return {
        "games": len(people),
        "games_that_add_up": adds_up.sum(),
        "won_by_ai": np.mean(ai > people).round(4),
        "won_by_people": np.mean(people > ai).round(4),
        "rounds_of_level_6": records.tables.levels[6].rounds,
        "people": [people[each].mean().round(2) for each in of_level],
        "ai": [ai[each].mean().round(2) for each in of_level],
    }


def replayed_scores(data: Path, replays: int) -> JsonObject:
    """Each level's mean percentage earned in the complete games, as recorded and as replayed."""
    records = load_records(str(data))
    parts = records.sessions.player
    rescaled = 100 * parts[:, 0] / np.maximum(parts.sum(axis=1), 1e-9)

    recorded = []
    from_queues = []
    from_choices = []
    for level in LEVELS:
        games = [game for game in records.games if game.level == level]
        recorded.append(rescaled[[game.session for game in games]].mean())
        from_queues.append(replay_rounds(games * replays, REPORT_SEED).mean())
        from_choices.append(replay_blind(games * replays, REPORT_SEED).mean())
    return {
        "games": len(records.games),
        "recorded": np.round(recorded, 2),
        "from_queues": np.round(from_queues, 2),
        "from_choices": np.round(from_choices, 2),
    }


def game_ai_scores(weight: float, games: int) -> JsonObject:
    agent = f"game-ai(weight={weight})"
    earned = earned_by_level(agent, list(_FITTED_LEVELS), games, _FITTING_SEED)["earned"]
    return {"earned": np.mean(earned, axis=1).round(2)}


def recorded_run(setup: Setup) -> Run:
    return Run(recorded_scores, {"data": setup.data[DATA]})


def _runs(setup: Setup) -> dict[str, Run]:
    replays = 2 if setup.quick else 20
    games = 10 if setup.quick else 200
    runs = {
        "recorded": recorded_run(setup),
        "replayed": Run(replayed_scores, {"data": setup.data[DATA], "replays": replays}),
    }
    for weight in _WEIGHTS:
        runs[f"weight {weight}"] = Run(game_ai_scores, {"weight": weight, "games": games})
    return runs


def _row(label: str, numbers: Iterable[float]) -> list[str]:
    return [label, *(f"{each:.1f}" for each in numbers)]


def _recorded_table(outcomes: Outcomes) -> Table:
    recorded = outcomes["recorded"]
    note = (
        f"The mean percentage earned in the {recorded['games_that_add_up']:,} recorded games in "
        "which the person's percentages earned, spoilt and late add up to 100, within "
        f"{_LARGEST_SCORE_ERROR:.0%}."
    )
    rows = [_row("People", recorded["people"]), _row("The AI", recorded["ai"])]
    return Table("The recorded games", note, ["Player", *LEVEL_HEADERS], rows)


def _replay_table(outcomes: Outcomes) -> Table:
    replayed = outcomes["replayed"]
    note = (
        f"The mean percentage that people's choices earn in the {replayed['games']} completely "
        "recorded games. The recorded percentages earned, spoilt and late are rescaled to add up "
        "to 100."
    )
    rows = [
        _row("As recorded", replayed["recorded"]),
        _row("Replayed, each round from its recorded queues", replayed["from_queues"]),
        _row("Replayed from the choices alone", replayed["from_choices"]),
    ]
    return Table("The env against the records", note, ["Games", *LEVEL_HEADERS], rows)


def _weight_table(outcomes: Outcomes) -> Table:
    recorded = [outcomes["recorded"]["ai"][LEVELS.index(level)] for level in _FITTED_LEVELS]
    rows = []
    for weight in _WEIGHTS:
        earned = outcomes[f"weight {weight}"]["earned"]
        error = np.sqrt(np.mean(np.subtract(earned, recorded) ** 2))
        rows.append(_row(f"{weight:g}", [*earned, error]))
    note = (
        "What game-ai earns with each weight, and its root-mean-square error from the recorded AI."
    )
    headers = ["Weight", *(f"Level {level}" for level in _FITTED_LEVELS), "Error"]
    return Table("game-ai against the recorded AI", note, headers, rows)


def _recorded(name: str) -> Callable[[Outcomes], Estimate]:
    return lambda outcomes: exact(outcomes["recorded"][name])


def _ai_over_people(outcomes: Outcomes) -> Estimate:
    recorded = outcomes["recorded"]
    return exact(recorded["ai"][-1] / recorded["people"][-1])


def published_figure(
    statement: str,
    quantity: str,
    measure: Callable[[Outcomes], Estimate],
    figure: float,
    number_format: str,
) -> Claim:
    return Claim(statement, quantity, measure, near(figure, TOLERANCE), figure, number_format)


EXPERIMENT = Experiment(
    "records",
    "The recorded games",
    _runs,
    claims=[
        published_figure(
            "The data set holds 9,854 games.", "Recorded games", _recorded("games"), 9854, ",.0f"
        ),
        published_figure(
            "Level 6 has 20 rounds.",
            "Its rounds in the data set",
            _recorded("rounds_of_level_6"),
            20,
            ".0f",
        ),
        published_figure(
            "The AI wins about two games in three.",
            "The share of recorded games in which it earns more than the person",
            _recorded("won_by_ai"),
            0.6743,
            ".1%",
        ),
        published_figure(
            "People win about one game in three.",
            "The share of recorded games in which they earn more than the AI",
            _recorded("won_by_people"),
            0.3257,
            ".1%",
        ),
        published_figure(
            "The AI earns 1.5 times as much as people.",
            "The ratio of their recorded means on level 6",
            _ai_over_people,
            1.5,
            ".2f",
        ),
    ],
    tables={"recorded": _recorded_table, "replays": _replay_table, "weights": _weight_table},
    data=[DATA],
)
