"""The package's error and warning types."""

from os import PathLike


class InputError(ValueError):
    """An argument, action, agent or file that cannot be used. The message names the cause."""


class SavedAgentError(InputError):
    """A folder whose saved agent cannot be loaded.

    Attributes:
        folder: The folder.
        cause: What is wrong with it, without the folder's name.
    """

    def __init__(self, folder: str | PathLike[str], cause: str) -> None:
        super().__init__(folder, cause)  # Unpickling passes these to `__init__` again.
        self.folder = folder
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.folder}: {self.cause}"


class DataWarning(UserWarning):
    """Part of a file was left out, or was read under an assumption that the message states."""
