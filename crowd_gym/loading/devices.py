"""Keeps Stable-Baselines3 working after `torch.set_default_device`."""

import sys
from contextlib import AbstractContextManager, nullcontext


def cpu_by_default() -> AbstractContextManager[object]:
    """A block in which a tensor that names no device is made on the CPU, as SB3 assumes."""
    torch = sys.modules.get("torch")
    if torch is None or torch.get_default_device().type == "cpu":
        return nullcontext()
    block: AbstractContextManager[object] = torch.device("cpu")
    return block
