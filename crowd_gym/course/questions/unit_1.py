"""The questions of unit 1: dynamic programming."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from crowd_gym.course.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.playing import checked_action
from crowd_gym.course.sources import notebook_env
from crowd_gym.course.verdicts import WrongAnswerError, short_repr
from crowd_gym.tiny.planning import Model

from .shared import NO_BOOTSTRAP_AT_END, NO_DISCOUNT, TINY_ASSIGNMENT, TINY_MANAGER, solve

# The probability, the next state, the reward, and whether the episode ends.
Outcome = tuple[float, int, float, bool]
# The outcomes of each action in each state, as in a tiny env's `P`.
Table = dict[int, dict[int, list[Outcome]]]

_hiring = notebook_env(__file__)


def _random_mdp(rng: np.random.Generator, states: int) -> Table:
    """Draws a small MDP with loops. Terminal transitions lead to states of nonzero value."""

    def outcomes() -> list[Outcome]:
        probability = int(rng.integers(6, 10)) / 10
        onward, last = rng.integers(states, size=2).tolist()
        rewards = rng.integers(1, 10, size=2).tolist()
        return [
            (probability, onward, rewards[0], False),
            (round(1 - probability, 1), last, rewards[1], True),
        ]

    return {state: {0: outcomes(), 1: outcomes()} for state in range(states)}


def _without_termination(table: Table) -> Table:
    endless: Table = {}
    for state, actions in table.items():
        endless[state] = {}
        for action, outcomes in actions.items():
            endless[state][action] = [(*outcome[:3], False) for outcome in outcomes]
    return endless


def _planning_problems(seed: int) -> list[tuple[Table, float, Model]]:
    """The three tiny envs without a discount, and a random MDP with one."""
    tiny = [make().unwrapped for make in (_hiring, TINY_ASSIGNMENT, TINY_MANAGER)]
    drawn = SimpleNamespace(
        P=_random_mdp(np.random.default_rng(seed), 12), initial_state_distrib=np.ones(12) / 12
    )
    return [*(_planning_problem(env, 1.0) for env in tiny), _planning_problem(drawn, 0.8)]


def _planning_problem(env: Any, gamma: float) -> tuple[Table, float, Model]:
    """The env's table, the discount, and a model whose probabilities include the discount."""
    model = Model.of(SimpleNamespace(unwrapped=env))
    return env.P, gamma, model._replace(moves=gamma * model.moves)


def _value_error(planner: type, seed: int) -> float:
    errors = []
    for table, gamma, model in _planning_problems(seed):
        values: Any = getattr(planner(table, gamma), "values", None)
        if np.shape(values) != (len(table),):
            raise WrongAnswerError(
                f"`values` is {short_repr(values)}, not one number for each state."
            )
        errors.append(np.abs(values - solve(model)[1]).max())
    return float(np.max(errors))


def _suboptimal_actions(planner: type, seed: int) -> float:
    poor = 0
    for table, gamma, model in _planning_problems(seed):
        agent = planner(table, gamma)
        action_values = model.rewards + model.moves @ solve(model)[1]
        for state, row in enumerate(action_values):
            action = checked_action(agent.act(state), len(row))
            if row[action] < row.max() - 0.01:
                poor += 1
    return float(poor)


QUESTIONS = (
    FunctionQuestion(
        "action_values",
        2,
        lambda rng: [(_random_mdp(rng, 2), rng.integers(1, 20, 2) * 1.0, s, 0.5) for s in (0, 1)],
        "For each action, add up probability * (reward + gamma * value of the next state).",
        {
            NO_BOOTSTRAP_AT_END: lambda model, table, *rest: model(
                _without_termination(table), *rest
            ),
            NO_DISCOUNT: lambda model, *case: model(*case[:3], 1.0),
            "Only the reward counts so far. Add the value of the next state.": (
                lambda model, *case: model(*case[:3], 0.0)
            ),
        },
    ),
    FunctionQuestion(
        "evaluate_policy",
        2,
        lambda rng: [(_random_mdp(rng, n), rng.integers(2, size=n), 0.9) for n in (2, 5)],
        "Use the policy's action, not the best one, and sweep until no value moves by 1e-8.",
        {
            NO_BOOTSTRAP_AT_END: lambda model, table, *rest: model(
                _without_termination(table), *rest
            ),
            NO_DISCOUNT: lambda model, *case: model(*case[:2], 1.0),
        },
    ),
    AgentQuestion(
        "Planner",
        (
            Threshold(
                3,
                _value_error,
                "Its values are off by at most {:.3f} (allowed: {}).",
                0.01,
                "Give each state the largest of its action values, with the gamma that you were "
                "given, and sweep again until nothing moves. One sweep looks only one step ahead.",
                at_most=True,
            ),
            Threshold(
                3,
                _suboptimal_actions,
                "It misses the best action in {:.0f} states.",
                0,
                "`act` should return the place of the largest action value, which is argmax.",
                at_most=True,
            ),
        ),
    ),
)
