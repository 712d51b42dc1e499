"""Crowd answers: who said what on which task, and whether it was right."""

from crowd_gym.data.answers.loading import Answers, load_answers

__all__ = ["Answers", "load_answers"]
