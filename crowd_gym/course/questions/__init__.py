"""The questions of the built-in course: `unit_N.py` has the `QUESTIONS` of unit N."""

from crowd_gym.course.units import UNITS

__all__ = ["UNITS"]
