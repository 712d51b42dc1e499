"""Crowd answers: who said what on which task, and whether it was right."""
