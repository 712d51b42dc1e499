"""`crowd/TinyHiring-v0`."""

from dataclasses import dataclass
from itertools import product, starmap
from typing import NamedTuple

from crowd_gym.core.checks import number, whole
from crowd_gym.core.config import CheckedArguments, argument
from crowd_gym.tiny.chart import Chart, Gauge, counted
from crowd_gym.tiny.env import TinyEnv

SUBMIT, HIRE, TRAIN = range(3)
ACCURACY = (0.6, 0.7, 0.8, 0.95)
TOP_SKILL = len(ACCURACY) - 1
MAX_LEAD = 3
PRIZE = 20.0
PRACTICE = 0.2


class HiringState(NamedTuple):
    tasks_left: int
    lead: int
    skill: int


@dataclass(frozen=True)
class Config(CheckedArguments):
    tasks: int = argument(6, whole(1, 30), "The questions to answer.")
    vote_cost: float = argument(1.0, number(0.01, 100), "The price of one vote.")
    training_cost: float = argument(8.0, number(0, 100), "The price of one level of skill.")


def confidence(state: HiringState) -> float:
    """The probability that the leading answer is right, by Bayes' rule."""
    accuracy = ACCURACY[state.skill]
    return 1 / (1 + ((1 - accuracy) / accuracy) ** state.lead)


class TinyHiringEnv(TinyEnv[HiringState]):
    """Buy votes on yes-or-no questions from a team that you can train.

    You have 6 questions to answer. At `skill` 0, 1, 2 or 3 a vote is right with probability 0.6,
    0.7, 0.8 or 0.95, and the team starts at 0. `lead` is how many votes one answer is ahead.

    | Action | What happens | Reward | Allowed |
    |---|---|---|---|
    | 0, submit | The leading answer goes in | 20 times its probability of being right | Always |
    | 1, hire | One more vote moves the lead up or down | -1 | Below a lead of 3 |
    | 2, train | The skill rises by one | -8 | With no lead, below skill 3 |

    Submitting with a lead is practice: the skill rises with probability 0.2. An action that is not
    allowed submits, with a fine of 1. The arguments are `tasks`, `vote_cost` and `training_cost`.
    """

    action_names = ("submit", "hire", "train")
    config_type = Config
    state_type = HiringState
    config: Config

    def _end(self) -> HiringState:
        return HiringState(0, 0, 0)

    def _live_states(self) -> list[HiringState]:
        fields = range(1, self.config.tasks + 1), range(MAX_LEAD + 1), range(TOP_SKILL + 1)
        return list(starmap(HiringState, product(*fields)))

    def _starts(self) -> list[tuple[float, HiringState]]:
        return [(1.0, HiringState(self.config.tasks, 0, 0))]

    def _allowed(self, state: HiringState) -> tuple[bool, ...]:
        # Training under a lead would mix votes of two skills, which the lead alone cannot weigh.
        return True, state.lead < MAX_LEAD, state.lead == 0 and state.skill < TOP_SKILL

    def _move(
        self, state: HiringState, action: int
    ) -> tuple[float, list[tuple[float, HiringState]]]:
        tasks_left, lead, skill = state
        p_correct = confidence(state)
        if action == TRAIN:
            return -self.config.training_cost, [(1.0, state._replace(skill=skill + 1))]
        if action == HIRE:
            agrees = p_correct * ACCURACY[skill] + (1 - p_correct) * (1 - ACCURACY[skill])
            return -self.config.vote_cost, [
                (agrees, state._replace(lead=lead + 1)),
                (1 - agrees, state._replace(lead=abs(lead - 1))),
            ]
        if tasks_left == 1:
            return PRIZE * p_correct, [(1.0, self._end())]
        learns = PRACTICE if lead and skill < TOP_SKILL else 0.0
        return PRIZE * p_correct, [
            (1 - learns, HiringState(tasks_left - 1, 0, skill)),
            (learns, HiringState(tasks_left - 1, 0, skill + 1)),
        ]

    def _describe_state(self, state: HiringState) -> str:
        votes = (
            f"One answer leads by {counted(state.lead, 'vote')}, and is"
            if state.lead
            else "Neither answer leads, so a guess is"
        )
        return (
            f"{counted(state.tasks_left, 'question')} left. The team's votes are right "
            f"{ACCURACY[state.skill]:.0%} of the time. {votes} right with chance "
            f"{100 * confidence(state):.4g}%."
        )

    def _gauges(self, state: HiringState) -> list[Gauge]:
        return [
            Gauge("questions left", state.tasks_left, self.config.tasks),
            Gauge("lead in votes", state.lead, MAX_LEAD),
            Gauge("the team's skill", state.skill, TOP_SKILL),
        ]

    def _chart(self) -> Chart:
        panels = (f"skill {skill}: {each:.0%} right" for skill, each in enumerate(ACCURACY))
        return Chart("questions left", "lead in votes", tuple(panels))
