"""The questions on exploration (unit 3), duals (unit 4) and the value of information (unit 5)."""

from functools import partial

import gymnasium as gym
import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.course.playing import play
from crowd_gym.course.questions.kinds import AgentQuestion, Case, FunctionQuestion, Threshold
from crowd_gym.course.questions.methods import optimistic_choices, well_priced_tasks

_bandit = partial(gym.make, "crowd/GoldTaskBandit-v0", setting="random", steps=300, categories=20)
_assignment = partial(gym.make, "crowd/BudgetedAssignment-v0")
_random_assignment = partial(_assignment, scenario="random", types=3, budget_ratio=4, arrivals=4000)
_hiring = partial(gym.make, "crowd/WorkerHiring-v0", workers=20, tasks=100)


def _probabilities(rng: np.random.Generator, count: int) -> Floats:
    return np.asarray(rng.choice(np.arange(11, 95), count, replace=False) / 100)


def _regret(agent: type, seed: int) -> float:
    return float(play(_bandit(), agent, 80, seed).metrics["regret"].mean())


EXPLORATION = (
    FunctionQuestion(
        "worth",
        1,
        lambda rng: [(_probabilities(rng, 3), _probabilities(rng, 3))],
        "A real task pays only if it is accepted, and then about its probability of being right.",
    ),
    FunctionQuestion(
        "optimistic",
        3,
        lambda rng: [(np.append(_probabilities(rng, 2), 0.9), np.array([3, 24, 0]), 0.4)],
        "Add boldness / np.sqrt(count + 1), and cap each entry with np.minimum.",
        {
            "A rate cannot pass 1. Cap it with np.minimum.": (
                lambda _, estimate, count, boldness: estimate + boldness / np.sqrt(count + 1)
            ),
            "The bonus shrinks with the square root of count + 1. The root is missing.": (
                lambda model, estimate, count, bold: model(estimate, (count + 1) ** 2 - 1, bold)
            ),
        },
    ),
    AgentQuestion(
        "Explorer",
        (
            Threshold(
                2,
                _regret,
                "Its regret is {:.0f} (allowed: {}).",
                110,
                "Give each gold task to the category with the best optimistic worth, and not to "
                "all in turn. After about 50, give real tasks where most gold was accepted.",
                at_most=True,
            ),
            Threshold(
                4,
                lambda agent, seed: optimistic_choices(_bandit(), agent, seed),
                "Where optimism and greed differ, {:.0f}% of its gold tasks follow optimism "
                "(needed: {}%).",
                70,
                "Pass both rates through `optimistic`, each with its own count and a boldness "
                "above 0, before you take the best worth.",
            ),
        ),
        (_bandit,),
    ),
)


def _choices(rng: np.random.Generator) -> list[Case]:
    """The prices change the best type, and the last case leaves only types that lose money."""
    order = rng.permutation(3)
    skills = np.array([0.9, 0.7, 0.5])[order]
    prices = np.array([0.3, 0.0, 0.1])[order]
    masks = np.array([[1, 1, 1], [1, 0, 1], [0, 0, 1]], np.int8)[:, order]
    return [*((skills, prices, mask) for mask in masks), (skills, prices + 1, masks[1])]


def _ratio(agent: type, seed: int) -> float:
    return float(100 * play(_assignment(), agent, 1, seed).metrics["ratio"].mean())


def _ratio_on_new_budgets(agent: type, seed: int) -> float:
    """Each episode draws other skills and budgets, so no fixed prices suit them all."""
    return float(100 * play(_random_assignment(), agent, 4, seed).metrics["ratio"].mean())


DUALS = (
    FunctionQuestion(
        "best_type",
        2,
        _choices,
        "Subtract the prices, put -np.inf where the mask is 0, and take argmax.",
        {
            "It can choose a type that has no budget left. Use the mask.": (
                lambda model, skills, prices, _: model(skills, prices, np.ones(3))
            ),
            "A masked type scores 0 here, which beats a negative score. Give it -np.inf.": (
                lambda _, skills, prices, mask: ((skills - prices) * mask).argmax()
            ),
            "It takes the best skill. Subtract the prices first.": (
                lambda model, skills, _, mask: model(skills, 0, mask)
            ),
        },
    ),
    FunctionQuestion(
        "new_prices",
        2,
        lambda rng: [
            (_probabilities(rng, 3), int(rng.integers(3)), rng.permutation([5, 3, 2]) / 10, 0.1)
        ],
        "Every price moves: the chosen one up by step * (1 - share), the others down.",
        {
            "The sign is wrong: the type that was chosen should get more expensive.": (
                lambda model, *case: model(*case[:3], -case[3])
            )
        },
    ),
    AgentQuestion(
        "Pricer",
        (
            Threshold(
                2,
                _ratio,
                "It earns {:.1f}% of the optimum (needed: {}%).",
                94,
                "Keep the prices from step to step, and move them after each choice. Count a "
                "type that this worker has not tried as a skill of 1, or they never will.",
            ),
            Threshold(
                4,
                _ratio_on_new_budgets,
                "With other crowds and unequal budgets, it earns {:.1f}% (needed: {}%).",
                93.5,
                "No fixed prices suit every budget. Learn them with `new_prices`, from each "
                "type's share of the budget that is left.",
            ),
        ),
        (_assignment, _random_assignment),
    ),
)


def _earned(cost: float, episodes: int, agent: type, seed: int) -> float:
    """The mean reward for each of an episode's 100 tasks."""
    played = play(_hiring(cost=cost), agent, episodes, seed)
    return float(np.mean([sum(rewards) for rewards in played.rewards]) / 100)


def _well_priced(agent: type, seed: int) -> float:
    """The result at the agent's worst price."""
    return min(well_priced_tasks(_hiring(cost=c, tasks=200), agent, seed) for c in (0.3, 1.2, 2))


INFORMATION = (
    FunctionQuestion(
        "posterior",
        2,
        lambda rng: [(float(_probabilities(rng, 1)[0]), vote, 0.8) for vote in (1, 0)],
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
        lambda rng: [(float(b), 0.8, 20) for b in (*_probabilities(rng, 2), 0.35, 0.9)],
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
