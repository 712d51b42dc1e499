"""`crowd/TinyAssignment-v0`."""

from dataclasses import dataclass
from itertools import product, starmap
from typing import NamedTuple

from crowd_gym.core.checks import whole
from crowd_gym.core.config import CheckedArguments, argument
from crowd_gym.tiny.chart import Chart, Gauge, counted
from crowd_gym.tiny.env import TinyEnv

EASY, HARD = range(2)
WORKERS = ("novice", "learner", "regular", "expert")
# What each kind of worker earns you on an easy task, and on a hard one.
BENEFIT = ((8.0, 0.0), (8.0, 2.0), (9.0, 6.0), (10.0, 9.0))


class AssignmentState(NamedTuple):
    easy_left: int
    hard_left: int
    worker: int


@dataclass(frozen=True)
class Config(CheckedArguments):
    easy: int = argument(5, whole(1, 20), "The easy tasks to give out.")
    hard: int = argument(5, whole(1, 20), "The hard tasks to give out.")


class TinyAssignmentEnv(TinyEnv[AssignmentState]):
    """Give each arriving worker an easy task or a hard one, until both kinds run out.

    You have 5 easy tasks and 5 hard ones. Workers come one at a time, each of four kinds with equal
    probability, and you see the kind. The reward is the worth of their work:

    | `worker` | 0, novice | 1, learner | 2, regular | 3, expert |
    |---|---|---|---|---|
    | Action 0, easy task | 8 | 8 | 9 | 10 |
    | Action 1, hard task | 0 | 2 | 6 | 9 |

    Asking for a kind of task that has run out gives the other, with a fine of 1. The arguments
    are `easy` and `hard`.
    """

    action_names = ("easy task", "hard task")
    config_type = Config
    state_type = AssignmentState
    config: Config

    def _end(self) -> AssignmentState:
        return AssignmentState(0, 0, 0)

    def _live_states(self) -> list[AssignmentState]:
        fields = range(self.config.easy + 1), range(self.config.hard + 1), range(len(WORKERS))
        states = starmap(AssignmentState, product(*fields))
        return [state for state in states if state.easy_left or state.hard_left]

    def _starts(self) -> list[tuple[float, AssignmentState]]:
        return _arrivals(self.config.easy, self.config.hard)

    def _allowed(self, state: AssignmentState) -> tuple[bool, ...]:
        return state.easy_left > 0, state.hard_left > 0

    def _move(
        self, state: AssignmentState, action: int
    ) -> tuple[float, list[tuple[float, AssignmentState]]]:
        easy = state.easy_left - 1 if action == EASY else state.easy_left
        hard = state.hard_left - 1 if action == HARD else state.hard_left
        after = _arrivals(easy, hard) if easy or hard else [(1.0, self._end())]
        return BENEFIT[state.worker][action], after

    def _describe_state(self, state: AssignmentState) -> str:
        easy, hard = BENEFIT[state.worker]
        return (
            f"{counted(state.easy_left, 'easy task')} and {counted(state.hard_left, 'hard task')} "
            f"left. The {WORKERS[state.worker]} who has just come would earn you {easy:g} on an "
            f"easy task and {hard:g} on a hard one."
        )

    def _gauges(self, state: AssignmentState) -> list[Gauge]:
        easy, hard = BENEFIT[state.worker]
        best = int(max(map(max, BENEFIT)))
        return [
            Gauge("easy tasks left", state.easy_left, self.config.easy),
            Gauge("hard tasks left", state.hard_left, self.config.hard),
            Gauge("earns on an easy task", int(easy), best),
            Gauge("earns on a hard task", int(hard), best),
        ]

    def _chart(self) -> Chart:
        panels = (
            f"{name}: {easy:g} on easy, {hard:g} on hard"
            for name, (easy, hard) in zip(WORKERS, BENEFIT, strict=True)
        )
        return Chart("easy tasks left", "hard tasks left", tuple(panels))


def _arrivals(easy: int, hard: int) -> list[tuple[float, AssignmentState]]:
    return [(1 / len(WORKERS), AssignmentState(easy, hard, kind)) for kind in range(len(WORKERS))]
