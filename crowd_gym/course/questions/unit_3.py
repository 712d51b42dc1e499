"""The questions of unit 3: exploration."""

import numpy as np

from crowd_gym.core.arrays import Bools, Floats
from crowd_gym.core.types import Env
from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import play, spec_of
from crowd_gym.course.sources import notebook_env

from .shared import has_verb, played_steps, probabilities

_bandit = notebook_env(__file__)

_BOLDNESS = np.arange(1, 201) / 100
_TIE = 1e-4


def _regret(agent: type, seed: int) -> float:
    return float(play(_bandit(), agent, 80, seed).metrics["regret"].mean())


def _optimistic_choices(env: Env, explorer: type, seed: int) -> float:
    """How often a gold task follows optimism, where the greedy choice would differ.

    The agent is compared with whichever size of bonus fits it best, on each rate or on their
    product.
    """
    layout = spec_of(env).layout
    gold = [
        step for step in played_steps(env, explorer, seed, 30) if has_verb(layout, step, "gold")
    ]
    if not gold:
        return 0.0
    seen = np.array([step.observation for step in gold])
    rows = np.array([layout.decode(step.action)[0] for step in gold])
    acceptance, accuracy, offers, tests = (
        layout.read(seen, name)
        for name in ("acceptance", "accuracy", "recommended", "gold_accepted")
    )
    greedy = _leaders(acceptance * accuracy)
    shares = [0.0]
    for boldness in _BOLDNESS:
        hoped_acceptance = acceptance + boldness / np.sqrt(offers + 1)
        hoped_accuracy = accuracy + boldness / np.sqrt(tests + 1)
        for values in (
            np.minimum(hoped_acceptance, 1) * np.minimum(hoped_accuracy, 1),
            hoped_acceptance * hoped_accuracy,
            acceptance * accuracy + boldness / np.sqrt(offers + 1),
        ):
            optimistic = _leaders(values)
            differs = ~(optimistic & greedy).any(axis=1)
            if differs.sum() >= 8:  # Fewer could agree by luck.
                follows = optimistic[np.arange(len(rows)), rows]
                shares.append(min(follows[differs].mean(), follows.mean()))
    return float(100 * max(shares))


def _leaders(values: Floats) -> Bools:
    return np.asarray(values >= values.max(axis=1, keepdims=True) - _TIE)


QUESTIONS = (
    FunctionQuestion(
        "worth",
        1,
        lambda rng: [(probabilities(rng, 3), probabilities(rng, 3))],
        "A real task pays only if it is accepted, and then about its probability of being right.",
    ),
    FunctionQuestion(
        "optimistic",
        3,
        lambda rng: [(np.append(probabilities(rng, 2), 0.9), np.array([3, 24, 0]), 0.4)],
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
                lambda agent, seed: _optimistic_choices(_bandit(), agent, seed),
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
