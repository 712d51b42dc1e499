"""Searches for an agent's best hyperparameters with Optuna."""

STUDY = "study.json"
TRIALS = "trials.csv"
