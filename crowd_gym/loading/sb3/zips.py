"""Opens a zip that Stable-Baselines3 saved. That runs the pickles in it."""

import inspect
import json
import logging
import pickle
import re
import warnings
import zipfile
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from gymnasium.spaces import Box, Dict

from crowd_gym.core.checks import FLAG, NONE, PATH, whole
from crowd_gym.core.classes import is_instance
from crowd_gym.core.errors import DataWarning, InputError
from crowd_gym.core.extras import install_advice
from crowd_gym.core.types import Arguments, JsonObject, Space
from crowd_gym.loading.devices import cpu_by_default
from crowd_gym.loading.global_rng import preserve_global_rng
from crowd_gym.loading.sb3.filters import VEC_NORMALIZE, Filter, FrameStack, Normalise
from crowd_gym.loading.sb3.packing import Model, PackedModel, pack, was_normalised, without_env
from crowd_gym.loading.sb3.spaces import shapes_of
from crowd_gym.loading.sb3.stacking import frames_between, single_frame
from crowd_gym.loading.user_code import allow_import_from_cwd

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

# Schedules are pickled as code, which another Python may not read, and playing needs none.
_NOT_NEEDED = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "clip_range_vf": None}
_ARGUMENTS = ("deterministic", "frame_stack", "vecnormalize")


def load_zip(path: Path, arguments: Arguments) -> PackedModel:
    if unknown := sorted(set(arguments) - set(_ARGUMENTS)):
        raise InputError(
            f"{path}: a zip has no argument {unknown[0]}, only {', '.join(_ARGUMENTS)}"
        )
    deterministic = FLAG("deterministic", arguments.get("deterministic", True))
    frames = (whole(1, 10_000) | NONE)("frame_stack", arguments.get("frame_stack"))
    statistics = (PATH | NONE)("vecnormalize", arguments.get("vecnormalize"))
    model = _load_model(path)

    if statistics is None and was_normalised(model):
        statistics = _statistics_beside(path)
        if statistics is not None:
            message = f"{path}: took {statistics} for the statistics that it was trained under"
            warnings.warn(message, DataWarning, stacklevel=1)
    if statistics is None:
        packed = _with_frame_stack(pack(model), frames or 1)
    else:
        packed = _with_statistics(model, Path(statistics).expanduser(), frames)
    return packed._replace(model=without_env(model), deterministic=deterministic)


def _with_statistics(model: Model, statistics: Path, frames: int | None) -> PackedModel:
    """Statistics of one frame come before `VecFrameStack`, and those of a stack after it."""
    wrapper = _load_statistics(statistics)
    packed = PackedModel(model, space=model.observation_space)

    frames_after = frames_between(wrapper.observation_space, model.observation_space)
    normalised = single_frame(model.observation_space, frames_after)
    if normalised is None or shapes_of(normalised) != shapes_of(wrapper.observation_space):
        raise InputError(
            f"{statistics}: its statistics are for other observations than the model's"
        )
    if frames_after == 1:
        return _with_frame_stack(_after(Normalise(wrapper), normalised, packed), frames or 1)

    if frames not in (None, frames_after):
        raise InputError(f"{statistics}: it shows a stack of {frames_after} frames, not {frames}")
    return _after(Normalise(wrapper), normalised, _with_frame_stack(packed, frames_after))


def _with_frame_stack(packed: PackedModel, frames: int) -> PackedModel:
    if frames == 1:
        return packed
    from stable_baselines3.common.vec_env import StackedObservations

    space = single_frame(packed.model.observation_space, frames)
    if not isinstance(space, Box | Dict):
        raise InputError(f"the model was not trained under a VecFrameStack of {frames} frames")
    return _after(FrameStack(StackedObservations(1, frames, space)), space, packed)


def _after(first: Filter, space: Space, packed: PackedModel) -> PackedModel:
    """The model with one more filter before its others. That filter takes `space`."""
    return packed._replace(filters=(first, *packed.filters), space=space)


def _load_model(path: Path) -> Model:
    listed, policy_module = _read_attributes(path)
    libraries = _import_libraries(path)
    from stable_baselines3.common.save_util import json_to_data

    logging.getLogger("crowd_gym").warning("%s: loading an SB3 zip runs the pickles in it", path)
    other_modules = re.findall(r"<class '(\w+)\.", json.dumps(listed))
    for name in (policy_module, *other_modules):
        allow_import_from_cwd(name)

    overrides: Arguments = {"seed": None}
    if "buffer_size" in listed:  # Playing needs no replay buffer.
        overrides["buffer_size"] = 1
    try:
        policy = json_to_data(json.dumps({"policy": listed["policy_class"]}))["policy"]
        algorithm = _algorithm_of(policy, set(listed), libraries)
        with preserve_global_rng(), cpu_by_default():
            return algorithm.load(path, None, "cpu", _NOT_NEEDED, **overrides)
    except Exception as error:  # A pickle may raise anything.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise InputError(
            f"{path}: it cannot be loaded ({cause}); load it yourself, and give the model"
        ) from error


def _read_attributes(path: Path) -> tuple[JsonObject, str]:
    """The model's attributes, still pickled, and the module of its policy's class."""
    try:
        with zipfile.ZipFile(path) as archive:
            listed = json.loads(archive.read("data"))
        return listed, listed["policy_class"]["__module__"]
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path}: not a model that Stable-Baselines3 saved") from None


def _import_libraries(path: Path) -> list[ModuleType]:
    try:
        return [import_module(name) for name in ("stable_baselines3", "sb3_contrib")]
    except ImportError as error:
        advice = install_advice(["rl"])
        raise InputError(f"{path}: it cannot be loaded ({error}); {advice}") from None


def _algorithm_of(
    policy: type, saved: set[str], libraries: list[ModuleType]
) -> "type[BaseAlgorithm]":
    """The algorithm that fits a zip's policy and settings, since the zip does not name it."""
    algorithms: list[type[BaseAlgorithm]] = [
        each
        for library in libraries
        for each in vars(library).values()
        if "MlpPolicy" in getattr(each, "policy_aliases", ())
    ]
    for base in policy.__mro__:
        if fitting := [each for each in algorithms if base in each.policy_aliases.values()]:
            return min(fitting, key=lambda each: len(_settings(each) - saved))
    raise TypeError(f"no algorithm of SB3 or sb3-contrib takes a {policy.__name__}")


def _settings(algorithm: type) -> set[str]:
    return set(inspect.signature(algorithm).parameters)


def _statistics_beside(path: Path) -> Path | None:
    """The VecNormalize file of an SB3 checkpoint, or else the only such file beside the zip."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    if checkpoint != path.stem:
        own = path.with_name(f"{checkpoint}.pkl")
        return own if own.is_file() else None
    files = [*path.parent.glob("*.pkl"), *path.with_suffix("").glob("*.pkl")]
    found = [file for file in files if re.search("vec_?normali[sz]e$", file.stem.lower())]
    return found[0] if len(found) == 1 else None


def _load_statistics(path: Path) -> "VecNormalize":
    try:
        wrapper: VecNormalize = pickle.loads(path.read_bytes())
    except Exception as error:
        raise InputError(f"{path}: it cannot be loaded ({error})") from error
    if not is_instance(wrapper, VEC_NORMALIZE):
        raise InputError(f"{path}: not what VecNormalize.save writes")
    return wrapper
