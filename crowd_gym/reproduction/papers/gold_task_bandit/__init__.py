"""Kang and Tay, "Task Recommendation in Crowdsourcing Based on Learning Preferences and
Reliabilities". Its results are all plots, so no claim has a published figure.
"""

from crowd_gym.reproduction.experiments import Paper
from crowd_gym.reproduction.papers.gold_task_bandit.constants import ALPHA, EXPLORATION
from crowd_gym.reproduction.papers.gold_task_bandit.estimation import GAP, PARTIAL
from crowd_gym.reproduction.papers.gold_task_bandit.strategies import EQUAL_GOLD, GROWTH, STRATEGIES

PAPER = Paper(
    "Kang and Tay (2018)", [STRATEGIES, GROWTH, EQUAL_GOLD, EXPLORATION, ALPHA, GAP, PARTIAL]
)
