"""The learning curve's types, which are defined in `core` because adapters hold a curve."""

from crowd_gym.core.curve import Curve as Curve
from crowd_gym.core.curve import Point as Point
from crowd_gym.core.curve import merged as merged
