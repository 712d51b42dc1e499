"""A wrapper that reports an env's steps to the step listeners."""

from typing import Any, SupportsFloat

from gymnasium.utils import RecordConstructorArgs

from crowd_gym.core.arrays import Info
from crowd_gym.core.step_events import report_reset, report_step
from crowd_gym.core.types import Arguments, Env, Wrapper


class ReportSteps(Wrapper, RecordConstructorArgs):
    """Reports steps as they come out of the user's wrappers or subclass, which may change them."""

    def __init__(self, env: Env) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def __getattr__(self, name: str) -> Any:
        """Keeps the attributes of the user's env visible."""
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[Any, Info]:
        result = self.env.reset(seed=seed, options=options)
        report_reset(self, 0)
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        report_step(self, 1, reward, terminated or truncated)
        return observation, reward, terminated, truncated, info
