"""What our learners ask of `make_envs`: smaller instances to train on, and the steps left."""

from collections.abc import Callable, Mapping
from typing import Any

from crowd_gym.core.errors import InputError


def practice_envs(
    make_envs: Callable[..., Any], count: int, practice: Mapping[str, Any] | None, **options: Any
) -> Any:
    """Envs with the keywords in `practice`, except those that the user set or their own forbid."""
    return try_practice(make_envs, count, practice, **options)[0]


def try_practice(
    make_envs: Callable[..., Any], count: int, practice: Mapping[str, Any] | None, **options: Any
) -> tuple[Any, str | None]:
    """The same envs, and the cause if they had to be made without `practice`."""
    fixed = getattr(make_envs, "fixed", ())
    changes = {name: value for name, value in (practice or {}).items() if name not in fixed}
    try:
        return make_envs(count, **changes, **options), None
    except InputError as error:
        return make_envs(count, **options), str(error)


def steps_left(make_envs: Callable[..., Any], steps: int | None, budget: int) -> int:
    """`steps`, or else what a checkpoint has left of `budget`. The progress bar is told of it."""
    left = max(budget - getattr(make_envs, "steps_done", 0), 0) if steps is None else steps
    if expect := getattr(make_envs, "_expect", None):
        expect(left)
    return left
