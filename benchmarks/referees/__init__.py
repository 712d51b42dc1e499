"""Policies of a few lines that try to match a score. Each file's `on(env)` names its own."""
