"""Writes a training run's curve into its folder. A failure here never stops the run."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter

from crowd_gym.core.console import print_status
from crowd_gym.core.curve import Point
from crowd_gym.core.errors import InputError
from crowd_gym.core.saving import MANIFEST
from crowd_gym.training.curve_files import PICTURE, TABLE, write_picture, write_table
from crowd_gym.training.recorder import Recorder
from crowd_gym.training.tensorboard import TENSORBOARD, TensorBoardLog

SCORE = "training_score.json"
LOG_NAMES = (TABLE, PICTURE, TENSORBOARD, SCORE)
_TABLE_SECONDS = 5.0
# How these files begin if training wrote them.
_TABLE_BEGINNING = b"steps,seconds,episodes,return,"
_SCORE_BEGINNING = b'{"env": '


def check_log_names(out: Path) -> None:
    """Raises `InputError` if one of the logs would replace a file that training did not write."""
    has_our_table = _begins_with(out / TABLE, _TABLE_BEGINNING)
    may_replace = {
        TABLE: has_our_table,
        PICTURE: has_our_table or (out / MANIFEST).exists(),
        SCORE: _begins_with(out / SCORE, _SCORE_BEGINNING),
    }
    for name, is_ours in may_replace.items():
        if (out / name).is_file() and not is_ours:
            raise InputError(
                f"will not overwrite {out / name}, which is not from a training run; "
                "move it away, or choose another folder"
            )


def _begins_with(path: Path, beginning: bytes) -> bool:
    try:
        return path.read_bytes().removeprefix(codecs.BOM_UTF8).startswith(beginning)
    except OSError:
        return False


class Logs:
    """The table and picture of an earlier save stay until a new save has replaced it."""

    def __init__(self, out: Path, recorder: Recorder, title: str) -> None:
        self._out = out
        self._curve = recorder.curve
        self._title = title
        self._has_earlier_save = (out / MANIFEST).exists()
        self._tensorboard: TensorBoardLog | None = None
        self._warned = False
        self._next_table = 0.0
        with self._reporting_errors():
            try:
                self._tensorboard = TensorBoardLog(out, self._curve)
            except ImportError:
                print_status("no TensorBoard logs are written; for them: pip install tensorboard")
        recorder.on_point.append(self._add)

    def _add(self, point: Point) -> None:
        with self._reporting_errors():
            if not self._has_earlier_save and perf_counter() >= self._next_table:
                self._next_table = perf_counter() + _TABLE_SECONDS
                write_table(self._out, self._curve.points)
            if self._tensorboard:
                self._tensorboard.add(point)

    def close(self, saved: bool) -> None:
        with self._reporting_errors():
            if self._tensorboard:
                self._tensorboard.close()

        is_first_curve = bool(self._curve.points) and not self._has_earlier_save
        if saved or is_first_curve:
            with self._reporting_errors():
                (self._out / SCORE).unlink(missing_ok=True)
                write_table(self._out, self._curve.points)
                write_picture(self._out, self._curve.points, self._title)

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self._warned:
                print_status(f"the logs in {self._out} are incomplete: {error}")
            self._warned = True
