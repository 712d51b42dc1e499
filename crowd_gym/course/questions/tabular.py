"""The questions on dynamic programming (unit 1), Q-learning (2) and policy gradients (8)."""

from types import SimpleNamespace
from typing import Any

import gymnasium as gym
import numpy as np

from crowd_gym.core.errors import InputError
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.playing import checked_action
from crowd_gym.course.questions.kinds import AgentQuestion, FunctionQuestion, Threshold
from crowd_gym.course.questions.methods import gradient_agreement, off_policy_choices
from crowd_gym.course.tabular import practise
from crowd_gym.course.verdicts import WrongAnswerError, short_repr
from crowd_gym.tiny.planning import Model

# The probability, the next state, the reward, and whether the episode ends.
Outcome = tuple[float, int, float, bool]
# The outcomes of each action in each state, as in a tiny env's `P`.
Table = dict[int, dict[int, list[Outcome]]]

_HIRING = "crowd/TinyHiring-v0"
_ASSIGNMENT = "crowd/TinyAssignment-v0"
_MANAGER = "crowd/TinyManager-v0"
_EPISODES = 3000
_solve = trusted()(Model.value_iteration)
_NO_BOOTSTRAP_AT_END = "Nothing follows a step that ends the episode, so add no later value there."
_NO_DISCOUNT = "The discount is missing: multiply what comes later by gamma."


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
    tiny = [gym.make(env_id).unwrapped for env_id in (_HIRING, _ASSIGNMENT, _MANAGER)]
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
        errors.append(np.abs(values - _solve(model)[1]).max())
    return float(np.max(errors))


def _suboptimal_actions(planner: type, seed: int) -> float:
    poor = 0
    for table, gamma, model in _planning_problems(seed):
        agent = planner(table, gamma)
        action_values = model.rewards + model.moves @ _solve(model)[1]
        for state, row in enumerate(action_values):
            action = checked_action(agent.act(state), len(row))
            if row[action] < row.max() - 0.01:
                poor += 1
    return float(poor)


DYNAMIC_PROGRAMMING = (
    FunctionQuestion(
        "action_values",
        2,
        lambda rng: [(_random_mdp(rng, 2), rng.integers(1, 20, 2) * 1.0, s, 0.5) for s in (0, 1)],
        "For each action, add up probability * (reward + gamma * value of the next state).",
        {
            _NO_BOOTSTRAP_AT_END: lambda model, table, *rest: model(
                _without_termination(table), *rest
            ),
            _NO_DISCOUNT: lambda model, *case: model(*case[:3], 1.0),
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
            _NO_BOOTSTRAP_AT_END: lambda model, table, *rest: model(
                _without_termination(table), *rest
            ),
            _NO_DISCOUNT: lambda model, *case: model(*case[:2], 1.0),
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


def _gap_closed(learner: type, seed: int) -> float:
    """The trained policy's mean score on two envs, where greedy is 0 and optimal is 100."""
    shares = []
    for env_id in (_ASSIGNMENT, _MANAGER):
        env = gym.make(env_id).unwrapped
        rng = np.random.default_rng(seed)
        model = Model.of(env)
        env_seed = int(rng.integers(2**32))
        agent = learner(*model.rewards.shape, rng)
        practise(env, agent, _EPISODES, env_seed)
        policy = agent.policy()
        try:
            earned = model.expected_return(policy)
        except InputError as error:
            raise WrongAnswerError(f"What `policy` returns cannot be played: {error}.") from None
        greedy = model.expected_return(model.rewards.argmax(1))
        optimal = model.expected_return(_solve(model)[0])
        shares.append(100 * (earned - greedy) / (optimal - greedy))
    return float(np.mean(shares))


_CLOSES = "It gets {:.0f}% of the way from the greedy policy to the best one (needed: {}%)."

Q_LEARNING = (
    FunctionQuestion(
        "epsilon_greedy",
        2,
        lambda rng: [(rng.permutation(n) - 1.0, int(rng.integers(1, 5)) / 10) for n in (2, 4)],
        "Give every action epsilon / n, and the best one 1 - epsilon on top.",
        {
            "Epsilon is the probability of exploring, and you have it as that of being greedy.": (
                lambda model, values, epsilon: model(values, 1 - epsilon)
            ),
            "A random choice can fall on the best action too, so share epsilon among all.": (
                lambda model, values, epsilon: model(values, epsilon / (1 - 1 / len(values)))
            ),
        },
    ),
    FunctionQuestion(
        "td_target",
        2,
        lambda rng: [
            (int(rng.integers(9)), rng.permutation(3) + 2.0, ended, 0.9) for ended in (False, True)
        ],
        "It is the reward, plus gamma times the largest next value unless the episode ended.",
        {
            _NO_BOOTSTRAP_AT_END: lambda model, *case: model(*case[:2], False, case[3]),
            _NO_DISCOUNT: lambda model, *case: model(*case[:3], 1.0),
            "Take the largest next value, not the mean: the policy being learnt is greedy.": (
                lambda model, reward, later, *rest: model(reward, later.mean()[None], *rest)
            ),
        },
    ),
    AgentQuestion(
        "QLearner",
        (
            Threshold(
                3,
                _gap_closed,
                _CLOSES,
                40,
                "Does `act` explore, and does the target count the next state's value? "
                "Without either, the agent keeps to what pays at once.",
            ),
            Threshold(
                0,
                off_policy_choices,
                "From a poor policy's steps, it finds the best action in {:.0f}% of the tests.",
                100,
                "Q-learning is off-policy: `learn` must move Q[state, action] towards the target "
                "of question 2, whatever is done next.",
            ),
            Threshold(
                3,
                _gap_closed,
                _CLOSES,
                85,
                "It learns, but slowly or noisily. Explore more, and let the step start at 1 "
                "and shrink with the visits to that state and action.",
            ),
        ),
    ),
)

POLICY_GRADIENTS = (
    FunctionQuestion(
        "returns_to_go",
        2,
        lambda rng: [(rng.integers(1, 9, n).tolist(), gamma) for n, gamma in ((3, 1.0), (5, 0.5))],
        "Go backwards: a step's return is its reward plus gamma times the next step's return.",
        {
            "They are in reverse order. The first entry belongs to the first step.": (
                lambda model, *case: model(*case)[::-1]
            ),
            _NO_DISCOUNT: lambda model, rewards, _: model(rewards, 1.0),
        },
    ),
    FunctionQuestion(
        "log_slope",
        2,
        lambda rng: [(rng.normal(size=n).round(1), int(rng.integers(n))) for n in (2, 4)],
        "It is 1 for the action taken and 0 for the others, less each action's probability.",
        {"The sign is wrong: the action taken should go up.": lambda model, *case: -model(*case)},
    ),
    AgentQuestion(
        "Reinforce",
        (
            Threshold(
                2,
                _gap_closed,
                _CLOSES,
                65,
                "Weigh each slope by the return from that step on, less the state's baseline, and "
                "add it to the preferences. Start a new list of steps for each episode.",
            ),
            Threshold(
                4,
                gradient_agreement,
                "Its updates agree with REINFORCE's by {:.0f}% (needed: {}%).",
                80,
                "When an episode ends, add step * (return to go - baseline) * log_slope to the "
                "preferences of each state in it. `policy` returns their softmax.",
            ),
        ),
    ),
)
