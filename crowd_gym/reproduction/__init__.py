"""`crowd-gym reproduce`: runs a paper's experiments, and judges its claims."""
