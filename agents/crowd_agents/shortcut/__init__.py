"""The best of the policies that are too simple to deserve a score."""

from crowd_agents.shortcut.agent import Shortcut

__all__ = ["Shortcut"]
