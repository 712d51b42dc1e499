"""Finds the wrappers of an env that runs in a worker process of `SubprocVecEnv`.

The worker must answer with text, because an answer that cannot be pickled kills it. Of the requests
that it serves, only `env_is_wrapped` passes the wrappers themselves to our code, through
`isinstance`. That request returns only a bool, so the text is left on the outermost wrapper, and
is then fetched and removed.
"""

from typing import TYPE_CHECKING

from crowd_gym.core.classes import class_path, is_exactly
from crowd_gym.core.types import Wrapper
from crowd_gym.loading.wrapping import is_transparent, wrappers_of

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import SubprocVecEnv

# What these do can be read from the model's observation space.
INFERRED_WRAPPERS = (
    "crowd_gym.wrappers:DictObservation",
    "crowd_gym.wrappers:MaskInObservation",
    "crowd_gym.wrappers.vector_form:VectorForm",
)
_ANSWER = "crowd_gym_unknown_wrappers"


def unknown_wrappers_in_worker(envs: "SubprocVecEnv") -> list[str]:
    """The class paths of the first worker's wrappers that may change observations or actions."""
    if envs.closed or envs.waiting:
        return []
    try:
        if not envs.env_is_wrapped(_AnyWrapper, indices=[0])[0]:
            return []
        paths: list[str] = envs.get_attr(_ANSWER, indices=[0])[0]
        envs.env_method("__delattr__", _ANSWER, indices=[0])
    except (OSError, EOFError):  # The worker has ended.
        return []
    return paths


class _ListsWrappers(type):
    def __instancecheck__(cls, outermost: object) -> bool:
        """Runs in the worker."""
        vars(outermost)[_ANSWER] = [
            class_path(wrapper)
            for wrapper in wrappers_of(outermost)
            if not (is_transparent(wrapper) or is_exactly(wrapper, *INFERRED_WRAPPERS))
        ]
        return True


class _AnyWrapper(Wrapper, metaclass=_ListsWrappers):
    """Every wrapper counts as an instance of this class."""
