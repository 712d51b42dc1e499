"""What training and scoring need to know of the wrappers that users put on an env."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gymnasium
from gymnasium.wrappers import NormalizeObservation, NormalizeReward

from crowd_gym.core.classes import is_exactly, is_instance
from crowd_gym.core.errors import InputError
from crowd_gym.core.types import Env, Wrapper

_HIDDEN_STATE = "crowd_gym.wrappers:HiddenState"
# These only record or check an episode. Some hold files, and so cannot be copied.
BOOKKEEPING_WRAPPERS = (
    "crowd_gym.core.report_steps:ReportSteps",
    "gymnasium.wrappers:OrderEnforcing",
    "gymnasium.wrappers:PassiveEnvChecker",
    "gymnasium.wrappers:RecordVideo",
    "stable_baselines3.common.monitor:Monitor",
)
# These change neither observations nor actions.
TRANSPARENT_WRAPPERS = (
    *BOOKKEEPING_WRAPPERS,
    _HIDDEN_STATE,
    "crowd_agents.sb3.masked_penalty:MaskedPenalty",
    "crowd_gym.wrappers.hidden_state:VectorHiddenState",
    "gymnasium.wrappers:Autoreset",
    "gymnasium.wrappers:HumanRendering",
    "gymnasium.wrappers:NormalizeReward",
    "gymnasium.wrappers:RecordEpisodeStatistics",
    "gymnasium.wrappers:RenderCollection",
    "gymnasium.wrappers:TimeLimit",
    "gymnasium.wrappers.vector:DictInfoToList",
    "gymnasium.wrappers.vector:HumanRendering",
    "gymnasium.wrappers.vector:NormalizeReward",
    "gymnasium.wrappers.vector:RecordEpisodeStatistics",
    "gymnasium.wrappers.vector:RecordVideo",
    "mo_gymnasium.wrappers:LinearReward",
    "stable_baselines3.common.vec_env:VecCheckNan",
    "stable_baselines3.common.vec_env:VecMonitor",
    "stable_baselines3.common.vec_env:VecVideoRecorder",
)
_ABSENT = object()


class UncopyableWrapperError(InputError):
    """A wrapper holds something that cannot be copied, such as a file or a lock."""


def wrappers_of(env: object) -> list[Any]:
    """The wrappers of an env or a vector env, innermost first."""
    found = []
    while isinstance(env, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        found.append(env)
        env = env.env
    return found[::-1]


def is_bookkeeping(wrapper: object) -> bool:
    """Whether a copy of the env can leave the wrapper out, and still play the same episodes."""
    return is_exactly(wrapper, *BOOKKEEPING_WRAPPERS)


def is_transparent(wrapper: object) -> bool:
    """Whether the wrapper is known to change no observations, actions or masks."""
    if isinstance(wrapper, gymnasium.RewardWrapper | gymnasium.vector.VectorRewardWrapper):
        return not makes_masks(wrapper)
    return is_exactly(wrapper, *TRANSPARENT_WRAPPERS)


def makes_masks(wrapper: object) -> bool:
    return hasattr(type(wrapper), "action_masks")


def rewrapped(env: Env, wrappers: Iterable[Wrapper]) -> Env:
    """Wraps `env` in copies of the wrappers, which keep their state, such as running means."""
    for wrapper in wrappers:
        env = _copy_onto(env, wrapper)
    return env


def _copy_onto(env: Env, wrapper: Wrapper) -> Wrapper:
    # `deepcopy` takes what its memo lists as already copied, so the copy refers to the new env.
    memo: dict[int, object] = {id(inner): env for inner in wrappers_of(wrapper.env)}
    memo[id(wrapper.unwrapped)] = env.unwrapped
    simulator = vars(wrapper.unwrapped).get("_simulator")
    if simulator is not None:  # `HiddenState` refers to it directly.
        memo[id(simulator)] = vars(env.unwrapped).get("_simulator")

    try:
        return copy.deepcopy(wrapper, memo)
    except TypeError as error:
        raise UncopyableWrapperError(
            f"the env's wrapper {type(wrapper).__name__} cannot be copied ({error}); leave it "
            "out, or register the wrapped env and give its id"
        ) from error


def has_no_statistics(wrapper: object) -> bool:
    """Whether this is a `NormalizeObservation` that has seen no observation."""
    return isinstance(wrapper, NormalizeObservation) and wrapper.obs_rms.count < 1


@contextmanager
def scoring_mode(env: Env, plain_actions: bool) -> Iterator[None]:
    """Freezes observation statistics and bypasses `NormalizeReward` and `HiddenState`.

    With `plain_actions`, action wrappers are bypassed too.
    """
    with ExitStack() as stack:
        for wrapper in wrappers_of(env):
            for name, value in _attributes_for_scoring(wrapper, plain_actions).items():
                stack.callback(_restore, wrapper, name, vars(wrapper).get(name, _ABSENT))
                vars(wrapper)[name] = value
        try:
            yield
        except KeyError as error:
            if error.args != ("hidden_state",):
                raise
            raise InputError(
                'the agent or a wrapper reads info["hidden_state"], which is withheld in scoring; '
                "use it only in training, as for a critic or an auxiliary loss"
            ) from error


def _attributes_for_scoring(wrapper: Wrapper, plain_actions: bool) -> dict[str, object]:
    """The attributes of a wrapper that scoring replaces, with the values that it gives them."""
    if isinstance(wrapper, NormalizeObservation):
        if has_no_statistics(wrapper):
            return {"obs_rms": copy.deepcopy(wrapper.obs_rms)}
        return {"_update_running_mean": False}
    if isinstance(wrapper, NormalizeReward):
        return {"step": wrapper.env.step}
    if is_instance(wrapper, _HIDDEN_STATE):
        return {"step": wrapper.env.step, "reset": wrapper.env.reset}
    if plain_actions and isinstance(wrapper, gymnasium.ActionWrapper):
        return {"step": wrapper.env.step, "_action_space": None}
    return {}


def _restore(wrapper: Wrapper, name: str, value: object) -> None:
    if value is _ABSENT:
        del vars(wrapper)[name]
    else:
        vars(wrapper)[name] = value
