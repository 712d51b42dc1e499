"""`crowd/TinyManager-v0`."""

from dataclasses import dataclass
from itertools import product, starmap
from typing import NamedTuple

from crowd_gym.core.checks import PROBABILITY, whole
from crowd_gym.core.config import CheckedArguments, argument
from crowd_gym.tiny.chart import Chart, Gauge, counted
from crowd_gym.tiny.env import TinyEnv

QUICK, CAREFUL = range(2)
SIZES = ("small", "medium", "large")
WORTH = (1, 3, 10)
QUICK_QUALITY = 0.3
# The careful worker's probability of meeting a deadline, by the number of tasks ahead in the queue.
ON_TIME = (0.9, 0.7, 0.4)
MAX_QUEUE = len(ON_TIME)


class ManagerState(NamedTuple):
    days_left: int
    queue: int
    task: int


@dataclass(frozen=True)
class Config(CheckedArguments):
    days: int = argument(8, whole(1, 30), "The days, each with one new task.")
    pace: float = argument(
        0.4, PROBABILITY, "The careful worker's daily probability of clearing a task."
    )


class TinyManagerEnv(TinyEnv[ManagerState]):
    """Give each day's task to a quick, sloppy worker or to a careful one who has a queue.

    On each of 8 days a task comes: `task` 0, 1 or 2 with equal probability, worth 1, 3 or 10. It
    pays if it is good and on time, and the reward is its worth times the probability of that.

    | Action | The worker | Chance that the task pays |
    |---|---|---|
    | 0, quick worker | Never late, often wrong | 0.3 |
    | 1, careful worker | Never wrong, but has a queue | 0.9, 0.7 or 0.4 with 0, 1 or 2 ahead |

    Each night the careful worker clears one task from the queue with probability 0.4. A queue of 3
    is full: the task then goes to the quick worker, with a fine of 1 if you chose the careful one.
    The arguments are `days` and `pace`.
    """

    action_names = ("quick worker", "careful worker")
    config_type = Config
    state_type = ManagerState
    config: Config

    def _end(self) -> ManagerState:
        return ManagerState(0, 0, 0)

    def _live_states(self) -> list[ManagerState]:
        fields = range(1, self.config.days + 1), range(MAX_QUEUE + 1), range(len(WORTH))
        return list(starmap(ManagerState, product(*fields)))

    def _starts(self) -> list[tuple[float, ManagerState]]:
        return _next_day_states(1.0, self.config.days, 0)

    def _allowed(self, state: ManagerState) -> tuple[bool, ...]:
        return True, state.queue < MAX_QUEUE

    def _move(
        self, state: ManagerState, action: int
    ) -> tuple[float, list[tuple[float, ManagerState]]]:
        if action == CAREFUL:
            reward = WORTH[state.task] * ON_TIME[state.queue]
            queue = state.queue + 1
        else:
            reward = WORTH[state.task] * QUICK_QUALITY
            queue = state.queue

        days = state.days_left - 1
        if not days:
            return reward, [(1.0, self._end())]
        cleared = _next_day_states(self.config.pace, days, max(queue - 1, 0))
        not_cleared = _next_day_states(1 - self.config.pace, days, queue)
        return reward, cleared + not_cleared

    def _describe_state(self, state: ManagerState) -> str:
        careful = (
            f"has {counted(state.queue, 'task')} waiting, and would be on time with chance "
            f"{ON_TIME[state.queue]:.0%}"
            if state.queue < MAX_QUEUE
            else "has a full queue"
        )
        return (
            f"{counted(state.days_left, 'day')} left. Today's task is {SIZES[state.task]}, worth "
            f"{WORTH[state.task]}. The quick worker would get it right with chance "
            f"{QUICK_QUALITY:.0%}. The careful worker {careful}."
        )

    def _gauges(self, state: ManagerState) -> list[Gauge]:
        return [
            Gauge("days left", state.days_left, self.config.days),
            Gauge("careful worker's queue", state.queue, MAX_QUEUE),
            Gauge("worth of today's task", WORTH[state.task], max(WORTH)),
        ]

    def _chart(self) -> Chart:
        panels = (f"{size} task, worth {worth}" for size, worth in zip(SIZES, WORTH, strict=True))
        return Chart("days left", "careful worker's queue", tuple(panels))


def _next_day_states(prob: float, days: int, queue: int) -> list[tuple[float, ManagerState]]:
    return [(prob / len(WORTH), ManagerState(days, queue, task)) for task in range(len(WORTH))]
