"""The questions of unit 4: constraints and duals."""

from functools import partial

import numpy as np

from crowd_gym.course.kinds import AgentQuestion, Case, FunctionQuestion, Threshold
from crowd_gym.course.playing import checked_action, play, spec_of
from crowd_gym.course.sources import notebook_env

from .shared import probabilities

_assignment = notebook_env(__file__)
_random_assignment = partial(_assignment, scenario="random", types=3, budget_ratio=4, arrivals=4000)

# A case worked by hand, with a step of 0.1. Type 0 leads type 1 in skill by 0.21. Each choice of
# type 0 widens the gap between their prices by 0.1 * (0.5 + 0.3), and each of type 1 narrows it by
# 0.1 * (0.5 + 0.7). So the gap is 0, 0.08, 0.16, 0.24, 0.12, 0.20, 0.28, 0.16 and 0.24.
_WORKED_FIELDS = {
    "mean_benefit": [0.9, 0.69, 0.1],
    "budget_left": [500, 300, 200],
    "assigned": [5, 5, 5],
}
_WORKED_CHOICES = (0, 0, 0, 1, 0, 0, 1, 0, 1)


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


def _right_choices(pricer: type, seed: int) -> float:
    """How many of the worked choices it makes, when it is shown the same observation each time."""
    env = _random_assignment()
    spec = spec_of(env)
    observation, info = env.reset(seed=0)
    for name, values in _WORKED_FIELDS.items():
        spec.layout.write(observation, name, np.array(values))

    agent = pricer(spec, seed)
    agent.step = 0.1
    agent.reset()
    return sum(
        checked_action(agent.act(observation.copy(), info), 3) == choice
        for choice in _WORKED_CHOICES
    )


QUESTIONS = (
    FunctionQuestion(
        "best_type",
        2,
        _choices,
        "Subtract the prices, put -np.inf where the mask is 0, and take argmax.",
        {
            "It can choose a type that has no budget left. Use the mask.": (
                lambda model, skills, prices, _: model(skills, prices, np.ones(3))
            ),
            "A masked type counts as 0 here, which beats a negative number. Give it -np.inf.": (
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
            (probabilities(rng, 3), int(rng.integers(3)), rng.permutation([5, 3, 2]) / 10, 0.1)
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
                2,
                _ratio_on_new_budgets,
                "With other crowds and unequal budgets, it earns {:.1f}% (needed: {}%).",
                93.5,
                "No fixed prices suit every budget. Learn them with `new_prices`, from each "
                "type's share of the budget that is left.",
            ),
            Threshold(
                2,
                _right_choices,
                "In a case worked by hand, {:.0f} of its {} choices are right.",
                len(_WORKED_CHOICES),
                "Keep the prices, and move them in `act` with `new_prices` and `self.step`. With a "
                "step of 0.1, skills of 0.9, 0.69 and 0.1, and shares of 0.5, 0.3 and 0.2 every "
                f"time, the choices are {_WORKED_CHOICES}.",
            ),
        ),
        (_assignment, _random_assignment),
    ),
)
