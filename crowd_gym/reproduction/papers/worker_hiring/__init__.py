"""Pan et al. (2016): hiring workers that learn."""

from crowd_gym.reproduction.experiments import Paper
from crowd_gym.reproduction.papers.worker_hiring.real_answers import REAL_ANSWERS
from crowd_gym.reproduction.papers.worker_hiring.simulation import SETTINGS, SIMULATION

PAPER = Paper("Pan et al. (2016)", [SIMULATION, SETTINGS, REAL_ANSWERS])
