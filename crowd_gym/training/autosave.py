"""Decides when a learner is saved, and whether that save is worth resuming from."""

import warnings
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from crowd_gym.core.console import print_status
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.history import TrainingHistory
from crowd_gym.training.checkpoint import Checkpoint, Progress
from crowd_gym.training.recorder import Recorder

CHECKPOINT_SECONDS = 10.0
# Training runs at least this many times as long as the save before it took.
_TRAINING_PER_SAVE = 20


class CheckpointIgnored(BaseException):
    """`learn` discarded what was loaded. The learner's `except Exception` must not hide this."""


class Autosave:
    """A listener for the recorder's ticks.

    Args:
        checkpoint: Where saves go.
        recorder: The training run's recorder.
        save: Saves the learner into a folder.
        seconds: The time between saves. 0 saves at every step, whatever that costs.
        resumed: The checkpoint that this run resumed from.
        trusted: Whether `save` is known to write the current weights, and `learn` to use them.
        history: Returns the agent's training so far.
    """

    def __init__(
        self,
        checkpoint: Checkpoint,
        recorder: Recorder,
        save: Callable[[Path], None],
        seconds: float,
        resumed: Progress | None,
        trusted: bool,
        history: Callable[[], TrainingHistory],
    ) -> None:
        self._checkpoint = checkpoint
        self._recorder = recorder
        self._save = save
        self._seconds = seconds
        self._resumed = resumed
        self._trusted = trusted
        self._history = history
        self._untrained = resumed.untrained if resumed else None
        self._latest = resumed.snapshot.digest if resumed else None
        self._due: float | None = None
        self._warned = False

    def __call__(self) -> None:
        began = perf_counter()
        if self._due is not None and began < self._due:
            return
        if self._due is not None:
            self._make_checkpoint()
        elif not self._trusted:
            self._check_first_step()
        self._checkpoint.remove_unused()
        now = perf_counter()
        self._due = now + self._interval(seconds_saving=now - began)

    def _interval(self, seconds_saving: float) -> float:
        if self._seconds == 0:
            return 0.0
        return max(self._seconds, _TRAINING_PER_SAVE * seconds_saving)

    def _check_first_step(self) -> None:
        """At the first step, `learn` has set itself up but has learnt nothing."""
        try:
            digest = self._checkpoint.snapshot(self._save).digest
        except Exception:  # Many agents have nothing to save yet.
            return
        if not self._resumed:
            self._untrained = digest
        elif digest == self._untrained:
            self._checkpoint.set_aside(
                "is useless, as the agent's learn() drops what load() restored"
            )
            raise CheckpointIgnored
        elif digest != self._latest:
            message = (
                "the agent now saves something other than its checkpoint holds; check that load() "
                "restores all that save() writes, and that learn() continues from it"
            )
            warnings.warn(message, DataWarning, stacklevel=1)
        self._latest = digest

    def _make_checkpoint(self) -> None:
        points = self._recorder.curve.points + self._recorder.pending()
        try:
            snapshot = self._checkpoint.snapshot(self._save)
            if snapshot.digest == self._untrained:
                self._warn_once("writes the same as before training")
            elif snapshot.digest != self._latest:  # Else the steps since then would be lost.
                self._checkpoint.keep(snapshot, points, self._untrained, self._history())
                self._latest = snapshot.digest
        except Exception as error:
            self._warn_once(f"fails during training ({type(error).__name__}: {error})")

    def _warn_once(self, cause: str) -> None:
        if not self._warned:
            print_status(f"no checkpoint is made while the agent's save() {cause}")
        self._warned = True
