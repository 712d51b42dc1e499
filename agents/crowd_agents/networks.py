"""Seeding, devices, thread control and saving for the agents that use torch."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeVar

import safetensors.torch
import torch
from torch import nn

from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.checks import invalid_value
from crowd_gym.core.errors import SavedAgentError
from crowd_gym.core.learner import check_finite
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.core.types import Arguments

Built = TypeVar("Built")


def cpu_by_default() -> AbstractContextManager[object]:
    """A block in which a tensor that names no device is made on the CPU.

    An agent runs on its own `device`, whatever the user gave to `torch.set_default_device`. So
    `seeded` and `threads`, in which agents build and run their networks, are such blocks too.
    """
    return nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu")


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seeds torch's global generator, which initialises layers, and restores it afterwards."""
    with torch.random.fork_rng(devices=[]), cpu_by_default():
        torch.default_generator.manual_seed(seed)
        yield


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Sets torch's thread count for a block. It affects rounding, and 1 suits small networks."""
    before = torch.get_num_threads()
    torch.set_num_threads(count or before)
    try:
        with cpu_by_default():
            yield
    finally:
        torch.set_num_threads(before)


def usable_device(device: str) -> torch.device:
    """Returns the named device, or raises `InputError` if torch cannot use it."""
    try:
        return torch.zeros(1, device=device).device
    except (RuntimeError, AssertionError, TypeError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise invalid_value("device", device, f"one that torch can use here ({cause})") from None


def descend(optimiser: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    check_finite("the agent", [loss])
    optimiser.zero_grad()
    torch.autograd.backward(loss)
    optimiser.step()


def save_networks(
    folder: Folder, spec: ProblemSpec, name: str, settings: Arguments, networks: nn.Module
) -> None:
    tensors = {key: value.cpu().contiguous() for key, value in networks.state_dict().items()}
    check_finite(name, tensors.values())
    write_saved(folder, spec, Saved(name, settings, safetensors.torch.save(tensors)))


def load_networks(
    folder: Folder,
    spec: ProblemSpec,
    name: str,
    build: Callable[[Arguments], tuple[Built, nn.Module]],
) -> Built:
    """Loads an agent. `build` makes it from the settings and returns the module to fill."""
    saved = read_saved(folder, spec, name)
    with explain_load_errors(folder), cpu_by_default():
        agent, networks = build(saved.settings)
        networks.load_state_dict(safetensors.torch.load(saved.weights))
    return agent


@contextmanager
def explain_load_errors(folder: Folder) -> Iterator[None]:
    """Turns a failure to load saved settings or weights into an `InputError` naming the folder."""
    try:
        yield
    except (KeyError, TypeError, RuntimeError, ValueError, safetensors.SafetensorError) as error:
        cause = " ".join(str(error).split())[:300]
        raise SavedAgentError(
            folder, f"its settings and weights do not fit this env: {cause}"
        ) from None
