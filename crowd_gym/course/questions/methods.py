"""Checks that an agent uses its unit's method, where a good score alone does not show that.

Each check takes the student's class and a seed, and returns a percentage. It uses only the methods
that the question asks for, so students may name their attributes as they like.
"""

from typing import Any

import numpy as np

from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Bools, Floats
from crowd_gym.core.layout import Layout
from crowd_gym.core.types import Env
from crowd_gym.course.borrowing import trusted
from crowd_gym.course.playing import checked_action, episode_steps, spec_of
from crowd_gym.course.sources import model_answers
from crowd_gym.course.verdicts import WrongAnswerError

_BOLDNESS = np.arange(1, 201) / 100
_TIE = 1e-4
# A decision about a vote is a mistake only if it loses more than this many points in expectation.
_CLEAR_LOSS = 0.25


def _steps(env: Env, agent_type: type, seed: int, episodes: int) -> list[Transition]:
    steps: list[Transition] = []
    for each in np.random.default_rng(seed).integers(2**32, size=episodes).tolist():
        agent = agent_type(spec_of(env), each)
        steps += episode_steps(env, agent, each, agent.act)
    return steps


def off_policy_choices(learner: type, seed: int) -> float:
    """Unit 2: how often it finds the best first action from the steps of a poor policy.

    One first action earns 2 and ends the episode. The other leads to a choice between 10 and -20,
    where the recorded policy usually takes -20. So only a target with a maximum prefers it.
    """
    right = []
    for onward in (0, 1):
        agent = learner(3, 2, np.random.default_rng(seed))
        for episode in range(200):
            agent.learn(0, 1 - onward, 2.0, 2, True)
            agent.learn(0, onward, 0.0, 1, False)
            is_good = episode % 4 == 0
            agent.learn(1, int(is_good), 10.0 if is_good else -20.0, 2, True)
        first = np.asarray(agent.policy())[0]
        chosen = first.argmax() if first.ndim else first
        right.append(chosen == onward)
    return float(100 * np.mean(right))


def optimistic_choices(env: Env, explorer: type, seed: int) -> float:
    """Unit 3: how often a gold task follows optimism, where the greedy choice would differ.

    The agent is compared with whichever size of bonus fits it best, on each rate or on their
    product.
    """
    layout = spec_of(env).layout
    gold = [step for step in _steps(env, explorer, seed, 30) if _has_verb(layout, step, "gold")]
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


def _has_verb(layout: Layout, step: Transition, verb: str) -> bool:
    return layout.decode(step.action)[1].startswith(verb)


def _leaders(values: Floats) -> Bools:
    return np.asarray(values >= values.max(axis=1, keepdims=True) - _TIE)


def well_priced_tasks(env: Env, hirer: type, seed: int) -> float:
    """Unit 5: the share of tasks on which expectimax finds no clear mistake in buying votes."""
    steps = _steps(env, hirer, seed, 1)
    with trusted():
        return _without_clear_mistake(steps, spec_of(env))


def _without_clear_mistake(steps: list[Transition], spec: ProblemSpec) -> float:
    model = model_answers(5)
    layout = spec.layout
    cost = spec.known["cost"]
    belief = 0.5
    votes_left = spec.known["horizon"]
    is_sound = True
    tasks = []
    for step in steps:
        experience = layout.read(step.observation, "experience")
        if _has_verb(layout, step, "hire"):
            accuracy = model["accuracy_after"](experience[layout.decode(step.action)[0]])
            is_sound &= model["gain_from_asking"](belief, accuracy, cost, votes_left) > -_CLEAR_LOSS
            belief = model["posterior"](belief, step.next_info["answer"], accuracy)
            votes_left -= 1
        elif _has_verb(layout, step, "submit"):
            can_be_hired = step.info["action_mask"][:-2:2] > 0
            free = experience[can_be_hired]
            if len(free):
                accuracy = model["accuracy_after"](free.max())
                depth = min(votes_left, 2)
                is_sound &= model["gain_from_asking"](belief, accuracy, cost, depth) < _CLEAR_LOSS
            tasks.append(is_sound)
            belief = 0.5
            votes_left = spec.known["horizon"]
            is_sound = True
    return float(100 * np.mean(tasks))


def farsighted_choices(env: Env, apprentice: type, seed: int) -> float:
    """Unit 6: how often `improve` learns to give up 0.2 now for 5 on the next step.

    Half of the team is busy. In one data set the busy workers lead to the valuable state, and in
    the other the idle ones do. The steps are shuffled, so only `next_observations` links them.
    """
    spec = spec_of(env)
    rng = np.random.default_rng(seed)
    layout = spec.layout
    first, info = env.reset(seed=int(rng.integers(2**32)))
    is_busy = np.arange(layout.rows) % 2 == 1

    def state(reputation: float, load: float | Floats, effort_left: float) -> Array:
        observation: Array = first.copy()
        fields = {"reputation": reputation, "load": load, "effort_left": effort_left}
        for name, value in (fields | {"productivity": 15.0}).items():
            layout.write(observation, name, value)
        return observation

    start = state(0.5, np.where(is_busy, 0.8, 0.3), 50)
    valuable = state(0.9, 0.5, 90)
    worthless = state(0.1, 0.5, 5)
    right = []
    for pays_later in (is_busy, ~is_busy):
        steps = []
        for worker, pays in enumerate(pays_later):
            following = valuable if pays else worthless
            steps.append((start, worker, 0.0 if pays else 0.2, following, False))
            steps.append((following, worker, 5.0 if pays else 0.0, following, True))
        shuffled = [steps[each % len(steps)] for each in rng.permutation(50 * len(steps))]
        agent = apprentice(spec, seed)
        agent.improve(*map(np.array, zip(*shuffled, strict=True)))
        agent.reset()
        right.append(pays_later[checked_action(agent.act(start, info), layout.rows)])
    return float(100 * np.mean(right))


def gradient_agreement(learner: type, seed: int) -> float:
    """Unit 8: the cosine between the changes of the first state's policy and REINFORCE's.

    The first action decides the reward of the second step. The state between them is new in every
    episode, so a method that bootstraps learns nothing. A cosine ignores the step size.
    """
    episodes = 40
    rng = np.random.default_rng(seed)
    agent = learner(episodes + 2, 2, rng)
    given = []
    expected = []
    baseline = 0.0
    before = _first_probs(agent)
    for between in range(1, episodes + 1):
        action = checked_action(agent.act(0), 2)
        agent.learn(0, action, 0.0, between, False)
        reward = action - 0.5 + rng.normal(scale=0.1)
        agent.learn(between, checked_action(agent.act(between), 2), reward, episodes + 1, True)
        baseline += max(1 / between, 0.05) * (reward - baseline)
        after = _first_probs(agent)
        given.append(np.diff(np.log(after / before)).item())
        expected.append((reward - baseline) * (action - before[1]))
        before = after
    # The first updates depend too much on how the baseline starts.
    own = np.array(given[5:])
    exact = np.array(expected[5:])
    return float(100 * own @ exact / max(np.linalg.norm(own) * np.linalg.norm(exact), 1e-12))


def _first_probs(agent: Any) -> Floats:
    policy = np.array(agent.policy(), float)
    if policy.ndim != 2:
        raise WrongAnswerError(
            "`policy` gives one action for each state, but REINFORCE learns a row of "
            "probabilities for each state."
        )
    return np.asarray(np.maximum(policy[0], 1e-300))
