"""The public data sets: where each comes from, and how it is downloaded and reshaped."""
