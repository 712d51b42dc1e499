"""Belief propagation between tasks and workers, as in Liu, Peng and Ihler (2012).

A vote's message to its task uses only the worker's other votes, and its message to the worker uses
only the task's other votes. So no vote is evidence for itself. In plain EM it is, and a worker who
labels alone looks better with every label.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_agents.worker_hiring.worker_types import ANY, MACHINE, PERSON, Types
from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.jit import compiled, rule

UNKNOWN = -1
# No type is ever ruled out, so that dividing a message out again is safe.
_MIN_LIKELIHOOD = 1e-100
# How often a machine that errs copies the first to err on that task. It is close to the square of
# the Hard variant's `distractor`: the probability that both give the task's distractor.
_SAME_ERROR = 0.9
# A worker's own confusion matrix has a Dirichlet prior centred on that of their type. These are
# the candidate concentrations: the lower, the more the worker's own counts matter.
CONCENTRATIONS = (6.0, 20.0, 60.0, 1e6)


class Crowd(NamedTuple):
    kind: Ints  # (row): a person or a machine
    likelihood: Floats  # (row, type)
    prior: Floats  # (kind, type)
    error: Floats  # (kind, class, vote): where wrong answers go
    error_counts: Floats  # (kind, class, vote)
    task_prior: Floats  # (class, condition)
    tasks_seen: Floats  # (class, condition)
    confusions_seen: Floats  # (row, class, vote)
    concentration: Floats  # (kind)
    log_evidence: Floats  # (concentration): the votes' predictive log-likelihood


class Memory(NamedTuple):
    """The latest tasks, one a slot, with the messages that their votes last sent."""

    hires: Ints  # (slot)
    truth: Ints  # (slot): if revealed
    belief: Floats  # (slot, class, condition)
    voter: Ints  # (slot, vote): a row, or `UNKNOWN` once the worker has left
    vote: Ints  # (slot, vote)
    practice: Ints  # (slot, vote): the tasks that its worker had done before
    to_task: Floats  # (slot, vote, class, condition)
    typical: Floats  # (slot, vote, class): its probability by the worker's type alone
    to_worker: Floats  # (slot, vote, level): its probability, given a real attempt
    error: Floats  # (slot, vote, class): its probability, given an error on the class
    error_share: Floats  # (slot, vote, class): its share of `error_counts`


@rule
def profile(
    types: Types, crowd: Crowd, row: int, practice: int, levels: Floats, defaults: Floats
) -> None:
    """Writes the probabilities of an attempt at each skill level, and of each default answer."""
    for level in range(len(levels)):
        levels[level] = 0.0
    for vote in range(len(defaults)):
        defaults[vote] = 0.0
    level_of = types.level[min(practice, len(types.level) - 1)]
    prior = crowd.prior[crowd.kind[row]]
    total = spam = 0.0
    for each in range(len(prior)):
        weight = prior[each] * crowd.likelihood[row, each]
        total += weight
        levels[level_of[each]] += weight * (1 - types.bias[each])
        if types.favourite[each] == ANY:
            spam += weight * types.bias[each]
        else:
            defaults[types.favourite[each]] += weight * types.bias[each]
    for level in range(len(levels)):
        levels[level] /= total
    for vote in range(len(defaults)):
        defaults[vote] = (defaults[vote] + spam / len(defaults)) / total


@rule
def right_and_wrong(right: Floats, levels: Floats, condition: int) -> tuple[float, float]:
    """Returns the probabilities that a worker attempts the task and is right, or is wrong."""
    succeeds = tries = 0.0
    for level in range(len(levels)):
        succeeds += levels[level] * right[level, condition]
        tries += levels[level]
    return succeeds, tries - succeeds


@rule
def error_prob(crowd: Crowd, kind: int, truth: int, vote: int, machine_votes: Ints) -> float:
    """Returns the probability of this vote given an error and the machines' earlier votes."""
    prob = float(crowd.error[kind, truth, vote])
    if kind != MACHINE or vote == truth:
        return prob
    for earlier in range(len(machine_votes)):
        if machine_votes[earlier] != truth:
            copied = _SAME_ERROR if machine_votes[earlier] == vote else 0.0
            return copied + (1 - _SAME_ERROR) * prob
    return prob


@rule
def answers_from(crowd: Crowd, row: int, truth: int) -> float:
    answers = 0.0
    for vote in range(len(crowd.task_prior)):
        answers += crowd.confusions_seen[row, truth, vote]
    return answers


@rule
def confusion_ratio(seen: float, answers: float, typical: float, concentration: float) -> float:
    """Returns the ratio of a vote's probability under a worker's own counts to `typical`."""
    return (concentration + max(seen, 0.0) / typical) / (concentration + answers)


@rule
def marginal_prob(crowd: Crowd, truth: int, by_condition: Floats) -> float:
    prob = total = 0.0
    for condition in range(len(by_condition)):
        prob += crowd.task_prior[truth, condition] * by_condition[condition]
        total += crowd.task_prior[truth, condition]
    return prob / total


@compiled
def propagate(types: Types, crowd: Crowd, memory: Memory, slots: Ints, new_slot: int) -> None:
    """Recomputes these tasks' messages. The task in `new_slot` has not sent any yet."""
    classes, conditions = crowd.task_prior.shape
    levels = np.empty(len(types.skills))
    defaults = np.empty(classes)
    wrong = np.empty((memory.vote.shape[1], conditions))
    belief = np.empty((classes, conditions))
    machine_votes = np.empty(memory.vote.shape[1], np.int64)
    for slot in slots:
        is_new = slot == new_slot
        revealed = memory.truth[slot]
        _start_belief(belief, crowd.task_prior, revealed)

        machines = 0
        for hire in range(memory.hires[slot]):
            row = memory.voter[slot, hire]
            if row != UNKNOWN:
                if not is_new:
                    _update_worker(types, crowd, memory, slot, hire, True)
                profile(types, crowd, row, memory.practice[slot, hire], levels, defaults)
                kind = crowd.kind[row]
                vote = memory.vote[slot, hire]
                error = memory.error[slot, hire]
                for truth in range(classes):
                    error[truth] = error_prob(crowd, kind, truth, vote, machine_votes[:machines])
                if kind == MACHINE:
                    machine_votes[machines] = vote
                    machines += 1
                _message_to_task(types, crowd, memory, slot, hire, levels, defaults, wrong[hire])
            _weigh(belief, memory.to_task[slot, hire])
        _store_belief(crowd, memory, slot, belief, is_new)

        can_be_checked = memory.hires[slot] > 1 or revealed != UNKNOWN
        for hire in range(memory.hires[slot]):
            row = memory.voter[slot, hire]
            if row != UNKNOWN:
                if is_new and can_be_checked and crowd.kind[row] == PERSON:
                    _score_concentrations(crowd, memory, slot, hire)
                _message_to_worker(types, crowd, memory, slot, hire, belief, wrong[hire], is_new)
                _update_worker(types, crowd, memory, slot, hire, False)
        if is_new:
            new_slot = UNKNOWN  # The slot may come again in `slots`.


@rule
def _start_belief(belief: Floats, task_prior: Floats, revealed: int) -> None:
    """Writes the prior, without the classes that a revealed label rules out."""
    for truth in range(belief.shape[0]):
        is_possible = revealed in (UNKNOWN, truth)
        for condition in range(belief.shape[1]):
            belief[truth, condition] = task_prior[truth, condition] if is_possible else 0.0


@rule
def _store_belief(crowd: Crowd, memory: Memory, slot: int, belief: Floats, is_new: bool) -> None:
    """Replaces the task's earlier belief, in the memory and in the counts of tasks."""
    for truth in range(belief.shape[0]):
        for condition in range(belief.shape[1]):
            earlier = 0.0 if is_new else memory.belief[slot, truth, condition]
            crowd.tasks_seen[truth, condition] += belief[truth, condition] - earlier
            memory.belief[slot, truth, condition] = belief[truth, condition]


@rule
def _message_to_task(
    types: Types,
    crowd: Crowd,
    memory: Memory,
    slot: int,
    hire: int,
    levels: Floats,
    defaults: Floats,
    wrong: Floats,
) -> None:
    """Computes a vote's message to its task, and writes each condition's error rate to `wrong`."""
    classes, conditions = crowd.task_prior.shape
    row = memory.voter[slot, hire]
    kind = crowd.kind[row]
    vote = memory.vote[slot, hire]
    error = memory.error[slot, hire]
    to_task = memory.to_task[slot, hire]
    for condition in range(conditions):
        right, wrong[condition] = right_and_wrong(types.right[kind], levels, condition)
        for truth in range(classes):
            tried = right if truth == vote else wrong[condition] * error[truth]
            to_task[truth, condition] = defaults[vote] + tried

    for truth in range(classes):
        typical = marginal_prob(crowd, truth, to_task[truth])
        memory.typical[slot, hire, truth] = typical
        seen = crowd.confusions_seen[row, truth, vote]
        answers = answers_from(crowd, row, truth)
        factor = confusion_ratio(seen, answers, typical, crowd.concentration[kind])
        for condition in range(conditions):
            to_task[truth, condition] *= factor


@rule
def _weigh(belief: Floats, likelihood: Floats) -> None:
    total = 0.0
    for truth in range(belief.shape[0]):
        for condition in range(belief.shape[1]):
            belief[truth, condition] *= likelihood[truth, condition]
            total += belief[truth, condition]
    for truth in range(belief.shape[0]):
        for condition in range(belief.shape[1]):
            belief[truth, condition] /= total


@rule
def _score_concentrations(crowd: Crowd, memory: Memory, slot: int, hire: int) -> None:
    row = memory.voter[slot, hire]
    vote = memory.vote[slot, hire]
    belief = memory.belief[slot]
    for place, concentration in enumerate(CONCENTRATIONS):
        prob = 0.0
        for truth in range(belief.shape[0]):
            typical = memory.typical[slot, hire, truth]
            share = 0.0
            for condition in range(belief.shape[1]):
                share += belief[truth, condition]
            seen = crowd.confusions_seen[row, truth, vote]
            answers = answers_from(crowd, row, truth)
            used = confusion_ratio(seen, answers, typical, crowd.concentration[PERSON])
            prob += share * confusion_ratio(seen, answers, typical, concentration) / used
        crowd.log_evidence[place] += math.log(prob)


@rule
def _message_to_worker(
    types: Types,
    crowd: Crowd,
    memory: Memory,
    slot: int,
    hire: int,
    belief: Floats,
    wrong: Floats,
    is_new: bool,
) -> None:
    """Computes a vote's message to its worker, and its expected count as each kind of error."""
    kind = crowd.kind[memory.voter[slot, hire]]
    vote = memory.vote[slot, hire]
    to_worker = memory.to_worker[slot, hire]
    error_share = memory.error_share[slot, hire]
    for level in range(len(to_worker)):
        to_worker[level] = 0.0
    for truth in range(len(error_share)):
        if not is_new:
            crowd.error_counts[kind, truth, vote] -= error_share[truth]
        error_share[truth] = 0.0

    total = 0.0
    for condition in range(belief.shape[1]):
        if_right = if_wrong = 0.0
        for truth in range(belief.shape[0]):
            by_others = belief[truth, condition] / memory.to_task[slot, hire, truth, condition]
            total += by_others
            if truth == vote:
                if_right += by_others
            if_wrong += by_others * memory.error[slot, hire, truth]
            error_share[truth] += by_others * memory.error[slot, hire, truth] * wrong[condition]
        for level in range(len(to_worker)):
            right = types.right[kind, level, condition]
            to_worker[level] += if_wrong + right * (if_right - if_wrong)

    for level in range(len(to_worker)):
        to_worker[level] /= total
    for truth in range(len(error_share)):
        crowd.error_counts[kind, truth, vote] += error_share[truth]


@rule
def _update_worker(
    types: Types, crowd: Crowd, memory: Memory, slot: int, hire: int, take_back: bool
) -> None:
    """Adds a vote's message to its worker's posterior, or with `take_back` removes it."""
    likelihood = crowd.likelihood[memory.voter[slot, hire]]
    vote = memory.vote[slot, hire]
    level_of = types.level[min(memory.practice[slot, hire], len(types.level) - 1)]
    to_worker = memory.to_worker[slot, hire]
    at_random = 1 / len(crowd.task_prior)
    most = 0.0
    for each in range(len(likelihood)):
        favourite = types.favourite[each]
        bias = types.bias[each]
        if favourite == ANY:
            default = at_random
        elif favourite == vote:
            default = 1.0
        else:
            default = 0.0
        prob = (1 - bias) * to_worker[level_of[each]] + bias * default
        likelihood[each] = likelihood[each] / prob if take_back else likelihood[each] * prob
        most = max(most, likelihood[each])

    sign = -1.0 if take_back else 1.0
    seen = crowd.confusions_seen[memory.voter[slot, hire]]
    belief = memory.belief[slot]
    for truth in range(belief.shape[0]):
        for condition in range(belief.shape[1]):
            seen[truth, vote] += sign * belief[truth, condition]

    if not take_back:
        scale = 1 / most
        for each in range(len(likelihood)):
            likelihood[each] = max(likelihood[each] * scale, _MIN_LIKELIHOOD)
