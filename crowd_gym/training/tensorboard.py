"""Writes a learning curve for TensorBoard, under the tags that Stable-Baselines3 uses."""

import time
from pathlib import Path

from crowd_gym.core.curve import Curve, Point

TENSORBOARD = "tensorboard"


class TensorBoardLog:
    """Writes the whole curve to a new event file.

    Earlier files stay, because a running TensorBoard stops following a folder whose current file
    is deleted. The start event makes it discard their points.

    Raises:
        ImportError: Without the `tensorboard` package.
    """

    def __init__(self, out: Path, curve: Curve) -> None:
        from tensorboard.compat.proto.event_pb2 import Event, SessionLog
        from tensorboard.summary.writer.event_file_writer import EventFileWriter

        self._event = Event
        self._writer = EventFileWriter(str(out / TENSORBOARD))
        self._origin = time.time() - curve.seconds
        start = SessionLog(status=SessionLog.START)
        self._writer.add_event(Event(wall_time=self._origin, step=0, session_log=start))
        self.add(*curve.points)

    def add(self, *points: Point) -> None:
        for point in points:
            scalars = {
                "rollout/ep_rew_mean": point.mean_return,
                "rollout/ep_len_mean": point.mean_length,
                "rollout/reward_per_step": point.reward_per_step,
                "time/fps": point.steps / max(point.seconds, 1e-9),
                **point.scalars,
            }
            event = self._event(wall_time=self._origin + point.seconds, step=point.steps)
            for tag, value in scalars.items():
                if value is not None:
                    event.summary.value.add(tag=tag, simple_value=value)
            self._writer.add_event(event)
        self._writer.flush()

    def close(self) -> None:
        self._writer.close()
