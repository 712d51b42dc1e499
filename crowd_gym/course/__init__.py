"""The course: its notebooks, their questions and the grader. The notebooks import these names."""

from crowd_gym.course.playing import CourseAgent, play, record
from crowd_gym.course.self_check import SelfCheck
from crowd_gym.course.tabular import expected_return, practise

__all__ = ["CourseAgent", "SelfCheck", "expected_return", "play", "practise", "record"]
