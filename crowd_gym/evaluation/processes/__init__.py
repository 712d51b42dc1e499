"""Runs a user's agent in other processes just as it would run in theirs."""
