"""The questions of each unit."""

from crowd_gym.course.questions import approximation, decisions, tables
from crowd_gym.course.questions.kinds import Question

UNITS: dict[int, tuple[Question, ...]] = {
    1: tables.DYNAMIC_PROGRAMMING,
    2: tables.Q_LEARNING,
    3: decisions.EXPLORATION,
    4: decisions.DUALS,
    5: decisions.INFORMATION,
    6: approximation.IMITATION,
    7: approximation.SETS,
    8: tables.POLICY_GRADIENTS,
    9: approximation.PROJECT,
}
