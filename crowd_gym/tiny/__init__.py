"""Three problems small enough to write down as a table of transitions, for teaching."""
