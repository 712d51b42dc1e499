"""The questions of unit 10: deep Q-learning. None of them trains, or needs torch."""

from collections import Counter
from types import SimpleNamespace

import numpy as np

from crowd_gym.core.arrays import Array
from crowd_gym.course.kinds import AgentQuestion, Case, FunctionQuestion, Threshold

from .shared import NO_BOOTSTRAP_AT_END, NO_DISCOUNT

# With a capacity of 3, what a buffer holds after the numbers from 1 up to each key are added.
_STORED = {2: {1, 2}, 5: {3, 4, 5}, 7: {5, 6, 7}}
_DRAWS = 3000
# For each interval, the copy's weight after each step. The online weight is the step's number.
_COPIED = {3: [0, 0, 3, 3, 3, 6, 6], 2: [0, 2, 2, 4, 4, 6, 6]}


def _sampled(buffer_type: type, added: int) -> Counter[int]:
    """How often each number is drawn. The generator is fixed, so luck plays no part."""
    buffer = buffer_type(3, np.random.default_rng(0))
    for number in range(1, added + 1):
        buffer.add(number)
    return Counter(number for _ in range(_DRAWS // 2) for number in buffer.sample(2))


def _right_contents(buffer_type: type, seed: int) -> float:
    return sum(set(_sampled(buffer_type, added)) == held for added, held in _STORED.items())


def _sampling_error(buffer_type: type, seed: int) -> float:
    """How far a transition's share of the draws is from a third, in percentage points."""
    return max(100 * abs(count / _DRAWS - 1 / 3) for count in _sampled(buffer_type, 5).values())


def _right_copies(target_type: type, seed: int) -> float:
    right = 0
    for interval, weights in _COPIED.items():
        online = SimpleNamespace(weights=np.zeros(1))
        target = target_type(online, interval)
        for expected in weights:
            online.weights += 1  # In place, as an optimiser does, so a shallow copy follows it.
            target.step()
            right += int(target.network.weights[0] == expected)
    return right


def _shuffled(rng: np.random.Generator, *tables: list[list[int]]) -> list[Array]:
    """Puts the actions of a case in a random order, which is the same in each table."""
    order = rng.permutation(len(tables[0][0]))
    return [np.array(table)[:, order] for table in tables]


def _choices(rng: np.random.Generator) -> list[Case]:
    """The first row is the notebook's example, in which the allowed values are negative."""
    values, masks = _shuffled(rng, [[-1, 5, -2], [1, 2, 3]], [[1, 0, 1], [1, 1, 1]])
    return [(1.0 * values, masks, epsilon) for epsilon in (0.2, int(rng.integers(3, 10)) / 10)]


def _transitions(rng: np.random.Generator) -> list[Case]:
    """The notebook's example, a transition with negative values, and one that ends its episode."""
    online, target, masks = _shuffled(
        rng,
        [[9, 4, 3], [-3, -1, 2], [1, 2, 3]],
        [[7, 2, 6], [-2, -4, 8], [4, 5, 6]],
        [[0, 1, 1], [1, 1, 0], [1, 1, 1]],
    )
    rewards = np.array([1.0, *rng.integers(9, size=2)])
    ended = np.array([False, False, True])
    return [(rewards, 1.0 * online, 1.0 * target, masks, ended, gamma) for gamma in (0.5, 0.9)]


def _sets(rng: np.random.Generator) -> list[Case]:
    """The notebook's example, and a larger network with random weights."""
    example = [[3], [-1]], [[2]], [[1], [-1]], [5]
    drawn = (rng.normal(size=shape).round(1) for shape in ((3, 2), (2, 4), (8, 5), (5,)))
    return [tuple(np.array(each, float) for each in example), tuple(drawn)]


QUESTIONS = (
    AgentQuestion(
        "ReplayBuffer",
        (
            Threshold(
                1,
                _right_contents,
                "It draws from the right transitions in {:.0f} of {} tests.",
                len(_STORED),
                "With a capacity of 3, adding 1 and 2 leaves both. Going on to 5 leaves 3, 4 and "
                "5, and going on to 7 leaves 5, 6 and 7. `sample` must be able to draw each.",
            ),
            Threshold(
                1,
                _sampling_error,
                "Their shares of the draws are within {:.1f} percentage points of equal "
                "(allowed: {}).",
                4,
                "Return `count` transitions, and make every stored one equally likely.",
                at_most=True,
            ),
        ),
    ),
    AgentQuestion(
        "TargetNetwork",
        (
            Threshold(
                2,
                _right_copies,
                "Its copy is right after {:.0f} of {} steps.",
                sum(map(len, _COPIED.values())),
                "Count the call first, and then copy if the count is a multiple of the interval. "
                "Without `copy.deepcopy`, the copy changes whenever the online network does.",
            ),
        ),
    ),
    FunctionQuestion(
        "masked_epsilon_greedy",
        2,
        _choices,
        "In each row, share epsilon among the allowed actions, and add 1 - epsilon to the best.",
        {
            "It gives masked actions a probability above 0. Use the masks.": (
                lambda model, values, masks, epsilon: model(values, np.ones_like(masks), epsilon)
            ),
            "Epsilon is the probability of exploring, and you have it as that of being greedy.": (
                lambda model, values, masks, epsilon: model(values, masks, 1 - epsilon)
            ),
        },
    ),
    FunctionQuestion(
        "double_q_targets",
        2,
        _transitions,
        "Put -np.inf in `online` where the mask is 0, take each row's argmax, and read that "
        "action's value from `target`.",
        {
            "This is plain Q-learning. Let the online network choose the action.": (
                lambda model, rewards, _, target, *rest: model(rewards, target, target, *rest)
            ),
            "The online network only chooses the action. Take its value from `target`.": (
                lambda model, rewards, online, _, *rest: model(rewards, online, online, *rest)
            ),
            "It can choose a masked action. Give those -np.inf first.": (
                lambda model, *case: model(*case[:3], np.ones_like(case[3]), *case[4:])
            ),
            NO_BOOTSTRAP_AT_END: (
                lambda model, *case: model(*case[:4], np.zeros_like(case[4]), case[5])
            ),
            NO_DISCOUNT: lambda model, *case: model(*case[:5], 1.0),
        },
    ),
    FunctionQuestion(
        "set_q_values",
        2,
        _sets,
        "Pool with mean(axis=0), and put the result after each row's own embedding. Apply "
        "np.maximum(..., 0) after `embed` and after `mix`, but not after `score`.",
        {
            "Each row's own embedding comes first, and the pooled numbers after it.": (
                lambda model, rows, embed, mix, score: model(
                    rows, embed, np.roll(mix, len(mix) // 2, axis=0), score
                )
            ),
        },
    ),
)
