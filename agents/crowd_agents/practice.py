"""Makes the training envs with an agent's `practice` arguments, which shrink the instances."""

from typing import Any

from crowd_gym.core.errors import InputError
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.types import ReadOnlyArguments, VectorEnv


def practice_envs(
    make_envs: MakeEnvs, count: int, practice: ReadOnlyArguments | None, **options: Any
) -> tuple[VectorEnv, str | None]:
    """Makes `count` envs with the arguments in `practice`, as far as the user's own allow.

    Returns:
        The envs, and the env's error if it rejected `practice` and was made without it.
    """
    changes = {
        name: value for name, value in (practice or {}).items() if name not in make_envs.fixed
    }
    try:
        return make_envs(count, **changes, **options), None
    except InputError as error:
        return make_envs(count, **options), str(error)
