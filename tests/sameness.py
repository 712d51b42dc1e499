"""Compares what two envs return."""

import numpy as np
from gymnasium.utils.env_checker import data_equivalence


def assert_same(ours, theirs):
    """Values, types and shapes must agree, but not the order of a dict's keys."""
    if isinstance(ours, tuple | list) or getattr(ours, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        assert_same(tuple(ours.values()), tuple(theirs[key] for key in ours))
    else:
        assert data_equivalence(ours, theirs, exact=True)
