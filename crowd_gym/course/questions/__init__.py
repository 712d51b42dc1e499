"""The questions of the built-in course: `unit_N.py` has the `QUESTIONS` of unit N."""
