"""Each paper's experiments. The module that is named after a problem has a `PAPER`."""
