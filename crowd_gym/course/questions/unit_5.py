"""The questions of unit 5: the value of information."""

from functools import partial

import numpy as np

from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import Env
from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import play, spec_of
from crowd_gym.course.sources import notebook_env

from .shared import has_verb, played_steps, probabilities

_hiring = notebook_env(__file__)
# A decision about a vote is a mistake only if it loses more than this many points in expectation.
_CLEAR_LOSS = 0.25


def _earned(cost: float, episodes: int, agent: type, seed: int) -> float:
    """The mean reward for each of an episode's tasks."""
    played = play(_hiring(cost=cost), agent, episodes, seed)
    return float(np.mean([sum(rewards) for rewards in played.rewards]) / _hiring.keywords["tasks"])


def _well_priced(agent: type, seed: int) -> float:
    """The result at the agent's worst price."""
    return min(_well_priced_tasks(_hiring(cost=c, tasks=200), agent, seed) for c in (0.3, 1.2, 2))


def _well_priced_tasks(env: Env, hirer: type, seed: int) -> float:
    """The share of tasks on which expectimax finds no clear mistake in buying votes."""
    return _without_clear_mistake(played_steps(env, hirer, seed, 1), spec_of(env))


def _without_clear_mistake(steps: list[Transition], spec: ProblemSpec) -> float:
    layout = spec.layout
    cost = spec.known["cost"]
    weights = np.ones(2)
    votes_left = spec.known["horizon"]
    is_sound = True
    tasks = []
    for step in steps:
        experience = layout.read(step.observation, "experience")
        if has_verb(layout, step, "hire"):
            accuracy = _typical_accuracy(float(experience[layout.decode(step.action)[0]]))
            is_sound &= _gain(weights, accuracy, cost, votes_left) > -_CLEAR_LOSS
            weights = weights * _likelihoods(accuracy)[int(step.next_info["answer"])]
            votes_left -= 1
        elif has_verb(layout, step, "submit"):
            can_be_hired = step.info["action_mask"][:-2:2] > 0
            free = experience[can_be_hired]
            if len(free):
                accuracy = _typical_accuracy(float(free.max()))
                depth = min(votes_left, 2)
                is_sound &= _gain(weights, accuracy, cost, depth) < _CLEAR_LOSS
            tasks.append(is_sound)
            weights = np.ones(2)
            votes_left = spec.known["horizon"]
            is_sound = True
    return float(100 * np.mean(tasks))


def _typical_accuracy(experience: float) -> float:
    """The curve that the notebook gives as `accuracy_after`."""
    return 1 - 0.38 * (130 / (130 + experience)) ** 2


def _likelihoods(accuracy: float) -> Floats:
    """The probability of each vote (row) under each answer (column)."""
    return np.array([[accuracy, 1 - accuracy], [1 - accuracy, accuracy]])


def _gain(weights: Floats, accuracy: float, cost: float, depth: int) -> float:
    """What asking adds, where the answers' probabilities are proportional to the weights."""
    gain = -cost - 20 * weights.max() / weights.sum()
    for after in weights * _likelihoods(accuracy):
        later = max(_gain(after, accuracy, cost, depth - 1), 0) if depth > 1 else 0
        gain += (20 * after.max() + later * after.sum()) / weights.sum()
    return float(gain)


QUESTIONS = (
    FunctionQuestion(
        "posterior",
        2,
        lambda rng: [(float(probabilities(rng, 1)[0]), vote, 0.8) for vote in (1, 0)],
        "A vote for 1 has the probability `accuracy` if the answer is 1, and 1 - accuracy "
        "if it is 0.",
        {
            "Divide by the probability of this vote under both answers together.": (
                lambda _, belief, vote, accuracy: belief * (accuracy if vote else 1 - accuracy)
            ),
            "It treats every vote as a vote for 1.": (
                lambda model, belief, _, accuracy: model(belief, 1, accuracy)
            ),
            "It forgets the belief from before the vote.": (
                lambda model, _, *rest: model(0.5, *rest)
            ),
        },
    ),
    FunctionQuestion(
        "value_of_vote",
        2,
        lambda rng: [(float(b), 0.8, 20) for b in (*probabilities(rng, 2), 0.35, 0.9)],
        "With belief b you are right with probability max(b, 1 - b). Average that over both votes, "
        "each with its probability.",
        {
            "That is what you earn after the vote. Subtract what you would earn without it.": (
                lambda model, b, accuracy, value: model(b, accuracy, value) + value * max(b, 1 - b)
            )
        },
    ),
    AgentQuestion(
        "Hirer",
        (
            Threshold(
                0,
                partial(_earned, 12, 15),
                "Where a vote costs 12, it earns {:.1f} a task (needed: {}).",
                8.5,
                'Buy a vote only if it is worth its price, which is self.known["cost"].',
            ),
            Threshold(
                2,
                partial(_earned, 0.1, 15),
                "Where a vote costs 0.1, it earns {:.1f} a task (needed: {}).",
                16.2,
                "Look several votes ahead, hire the most practised worker who is free, and put "
                "the belief back to 0.5 after each answer.",
            ),
            Threshold(
                4,
                _well_priced,
                "It buys the right number of votes on {:.0f}% of the tasks (needed: {}%).",
                85,
                "Before each vote, call `gain_from_asking` with your belief, that worker's "
                "accuracy and the price. A fixed number of votes is too many or too few.",
            ),
        ),
        (_hiring,),
    ),
)
