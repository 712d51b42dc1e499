"""The experiments of Shan et al. (2020), section VII."""

from crowd_gym.reproduction.experiments import Paper
from crowd_gym.reproduction.papers.task_arrangement import counts, hard, simulated, year

PAPER = Paper(
    "Shan et al. (2020)",
    [
        counts.COUNTS,
        year.YEAR,
        simulated.BASELINES,
        simulated.NETWORKS,
        simulated.SWEEPS,
        hard.BALANCE,
        hard.ABLATIONS,
    ],
)
