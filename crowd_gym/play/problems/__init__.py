"""Each problem's wording, by the problem's name."""

from crowd_gym.play.problems.agile_manager import ManagerWording
from crowd_gym.play.problems.budgeted_assignment import AssignmentWording
from crowd_gym.play.problems.gold_task_bandit import BanditWording
from crowd_gym.play.problems.task_arrangement import ArrangementWording
from crowd_gym.play.problems.worker_hiring import HiringWording
from crowd_gym.play.wording import Wording

WORDINGS: dict[str, type[Wording]] = {
    "gold_task_bandit": BanditWording,
    "budgeted_assignment": AssignmentWording,
    "worker_hiring": HiringWording,
    "agile_manager": ManagerWording,
    "task_arrangement": ArrangementWording,
}
