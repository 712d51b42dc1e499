"""A person's game: short instances, plain words and standings, for the terminal and the page."""
