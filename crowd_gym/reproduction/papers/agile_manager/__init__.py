"""Cui et al. (2017): PNRN against the recorded people and the game's AI."""

from crowd_gym.reproduction.experiments import Paper
from crowd_gym.reproduction.papers.agile_manager import levels, pnrn, records, reputation_network

PAPER = Paper(
    "Cui et al. (2017)",
    [
        levels.EXPERIMENT,
        records.EXPERIMENT,
        reputation_network.EXPERIMENT,
        pnrn.FROM_RECORDS,
        pnrn.WITHOUT_RECORDS,
    ],
)
