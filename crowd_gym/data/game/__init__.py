"""The Agile Manager game: its levels, and the records of people who played it."""
