"""Arguments that are declared once, with their defaults, checks and manual entries."""

from dataclasses import dataclass, field, fields
from typing import Self, TypeVar

from crowd_gym.core.checks import FLAG, NONE, Check, invalid_value, one_of
from crowd_gym.core.errors import InputError
from crowd_gym.core.frames import COLUMNS, DATA
from crowd_gym.core.types import ReadOnlyArguments

MAX_CATEGORIES = 1_000
# The check and the description of the argument `observation`, which several problems have.
OBSERVATION = one_of("summaries", "events")
OBSERVATION_MEANING = (
    '`"events"` replaces every summary of the past by the events of the last step, so an agent '
    "needs memory."
)

Value = TypeVar("Value")


def argument(default: Value, check: Check, description: str) -> Value:
    """Declares a field of a `CheckedArguments` dataclass.

    Args:
        default: The default value.
        check: Validates and converts the value.
        description: The text for the table of arguments in the env's docstring.

    Returns:
        A dataclass field.
    """
    return field(default=default, metadata={"check": check, "description": description})


@dataclass(frozen=True)
class CheckedArguments:
    """A frozen dataclass that validates its `argument` fields when it is created."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value = each.metadata["check"](each.name, getattr(self, each.name))
            object.__setattr__(self, each.name, value)
        self.check_together()

    def check_together(self) -> None:
        """Raises `InputError` if individually valid arguments conflict. Subclasses override it."""

    def require_defaults(self, circumstance: str, *names: str) -> None:
        """Rejects arguments that would have no effect, so that none is silently ignored.

        Args:
            circumstance: Completes the message "it must be left out ...".
            *names: The arguments that must have their defaults.

        Raises:
            InputError: One of them has another value.
        """
        for each in fields(self):
            if each.name in names and getattr(self, each.name) != each.default:
                raise invalid_value(each.name, getattr(self, each.name), f"left out {circumstance}")

    @classmethod
    def parse(cls, kwargs: ReadOnlyArguments) -> Self:
        """Builds the config, and raises `InputError` for an unknown or invalid argument."""
        names = sorted(each.name for each in fields(cls))
        for name, value in kwargs.items():
            if name not in names:
                raise InputError(
                    f"unknown argument {name}={value!r}; the arguments are: {', '.join(names)}"
                )
        return cls(**kwargs)

    @classmethod
    def manual(cls) -> list[str]:
        """The arguments as the lines of a Markdown table."""
        lines = ["| Argument | Default | Meaning | Allowed |", "|---|---|---|---|"]
        for each in fields(cls):
            meaning = each.metadata["description"]
            allowed = each.metadata["check"].allowed
            lines.append(f"| `{each.name}` | `{each.default!r}` | {meaning} | {allowed} |")
        return lines


@dataclass(frozen=True)
class BaseConfig(CheckedArguments):
    """The arguments that every env has."""

    data: str | None = argument(
        None,
        DATA | NONE,
        "Real data to replay: a path, a DataFrame, or the name of a public data set.",
    )
    columns: dict[str, str | int | tuple[str | int, ...] | None] | None = argument(
        None,
        COLUMNS,
        'Names the columns of `data`, as in `{"worker": "Rater"}`.',
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.data is None:
            self.require_defaults("without `data`", "columns")


@dataclass(frozen=True)
class SkillsConfig(BaseConfig):
    """For the envs that take from `data` each worker's accuracy in each category."""

    fill_gaps: bool = argument(
        False, FLAG, "Estimates a skill that `data` lacks, instead of leaving that worker out."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.data is None:
            self.require_defaults("without `data`", "fill_gaps")
