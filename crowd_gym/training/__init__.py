"""The surroundings of a training loop: its curve, logs, checkpoints and tuning."""
