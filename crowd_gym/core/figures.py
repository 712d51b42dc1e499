"""Writes figures to the files that users name."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_figure_path(path: Path) -> None:
    """Raises `InputError` before any work is done if a figure cannot be saved to `path`."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot plot to {path}: its name must end in {', '.join(_FORMATS)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot plot to {path}: there is no folder {path.parent}")


def save_figure(figure: "Figure", path: Path) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix.lower().removeprefix("."))
    try:
        write_atomically(path, picture.getvalue())
    except OSError as error:
        raise InputError(f"cannot plot to {path}: {error.strerror}") from error
