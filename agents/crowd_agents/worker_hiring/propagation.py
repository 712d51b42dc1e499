"""Belief propagation between tasks and workers, as in Liu, Peng and Ihler (2012).

A vote tells its task what its worker's *other* votes say of that worker, and tells its worker what
the task's *other* votes say of that task. So no vote is ever evidence for itself, as it is in plain
EM, where a worker who labels alone looks better with every label.
"""

import math
from typing import NamedTuple

import numpy as np

from crowd_agents.worker_hiring.worker_types import ANY, MACHINE, PERSON, Types
from crowd_gym.core.arrays import Floats, Ints
from crowd_gym.core.jit import compiled, rule

UNKNOWN = -1
# No type is ever ruled out, so that dividing a message out again is safe.
_LEAST_LIKELIHOOD = 1e-100
# How often a machine that slips gives the same wrong class as the first to slip on that task.
_SAME_SLIP = 0.9
# A worker's own confusion matrix starts at that of their type, which counts for one of these
# numbers of answers from each class. The fewer, the more their own quirks matter.
FIRMNESSES = (6.0, 20.0, 60.0, 1e6)


class Crowd(NamedTuple):
    kind: Ints  # (row): a person or a machine
    likelihood: Floats  # (row, type)
    prior: Floats  # (kind, type)
    slip: Floats  # (kind, class, vote): where wrong answers go
    slips_seen: Floats  # (kind, class, vote)
    task_prior: Floats  # (class, circumstance)
    tasks_seen: Floats  # (class, circumstance)
    confusions_seen: Floats  # (row, class, vote)
    firmness: Floats  # (kind)
    foresight: Floats  # (firmness): the log chance that each gave to the votes before they came


class Memory(NamedTuple):
    """The latest tasks, one a slot, with the messages that their votes last sent."""

    hires: Ints  # (slot)
    truth: Ints  # (slot): if told
    belief: Floats  # (slot, class, circumstance)
    voter: Ints  # (slot, vote): a row, or `UNKNOWN` once the worker has left
    vote: Ints  # (slot, vote)
    practice: Ints  # (slot, vote): the tasks that its worker had done before
    to_task: Floats  # (slot, vote, class, circumstance)
    typical: Floats  # (slot, vote, class): the vote's chance by its worker's type alone
    to_worker: Floats  # (slot, vote, level): the vote's chance, if it was not given out of habit
    slip: Floats  # (slot, vote, class): the chance that a slip from the class gives this vote
    slipped: Floats  # (slot, vote, class): its share of `slips_seen`


@rule
def profile(
    types: Types, crowd: Crowd, row: int, practice: int, levels: Floats, habits: Floats
) -> None:
    """Writes the chance that a worker tries at each level, or gives each class out of habit."""
    for level in range(len(levels)):
        levels[level] = 0.0
    for vote in range(len(habits)):
        habits[vote] = 0.0
    level_of, prior = types.level[min(practice, len(types.level) - 1)], crowd.prior[crowd.kind[row]]
    total = spam = 0.0
    for each in range(len(prior)):
        weight = prior[each] * crowd.likelihood[row, each]
        total += weight
        levels[level_of[each]] += weight * (1 - types.lean[each])
        if types.favourite[each] == ANY:
            spam += weight * types.lean[each]
        else:
            habits[types.favourite[each]] += weight * types.lean[each]
    for level in range(len(levels)):
        levels[level] /= total
    for vote in range(len(habits)):
        habits[vote] = (habits[vote] + spam / len(habits)) / total


@rule
def right_and_wrong(right: Floats, levels: Floats, case: int) -> tuple[float, float]:
    """The chances that a worker tries and succeeds, and tries and slips."""
    succeeds = tries = 0.0
    for level in range(len(levels)):
        succeeds += levels[level] * right[level, case]
        tries += levels[level]
    return succeeds, tries - succeeds


@rule
def slip_chance(crowd: Crowd, kind: int, truth: int, vote: int, machine_votes: Ints) -> float:
    """The chance that a wrong answer is this one, given the machines' earlier votes on the task."""
    chance = float(crowd.slip[kind, truth, vote])
    for earlier in range(len(machine_votes) if kind == MACHINE and vote != truth else 0):
        if machine_votes[earlier] != truth:
            return _SAME_SLIP * int(machine_votes[earlier] == vote) + (1 - _SAME_SLIP) * chance
    return chance


@rule
def answers_from(crowd: Crowd, row: int, truth: int) -> float:
    answers = 0.0
    for vote in range(len(crowd.task_prior)):
        answers += crowd.confusions_seen[row, truth, vote]
    return answers


@rule
def quirk(seen: float, answers: float, typical: float, firmness: float) -> float:
    """How many times likelier than `typical` a vote is, if `seen` among a class's `answers`."""
    return (firmness + max(seen, 0.0) / typical) / (firmness + answers)


@rule
def typical_chance(crowd: Crowd, truth: int, by_circumstance: Floats) -> float:
    chance = total = 0.0
    for case in range(len(by_circumstance)):
        chance += crowd.task_prior[truth, case] * by_circumstance[case]
        total += crowd.task_prior[truth, case]
    return chance / total


@compiled
def revisit(types: Types, crowd: Crowd, memory: Memory, slots: Ints, new_slot: int) -> None:
    """Sends the messages of these tasks afresh. The one in `new_slot` has sent none yet."""
    classes, circumstances = crowd.task_prior.shape
    levels, habits = np.empty(len(types.skills)), np.empty(classes)
    wrong = np.empty((memory.vote.shape[1], circumstances))
    belief = np.empty((classes, circumstances))
    machine_votes = np.empty(memory.vote.shape[1], np.int64)
    for slot in slots:
        is_new, told, machines = slot == new_slot, memory.truth[slot], 0
        for truth in range(classes):
            for case in range(circumstances):
                possible = told in (UNKNOWN, truth)
                belief[truth, case] = crowd.task_prior[truth, case] * possible
        for hire in range(memory.hires[slot]):
            row, vote = memory.voter[slot, hire], memory.vote[slot, hire]
            to_task = memory.to_task[slot, hire]
            if row != UNKNOWN:
                if not is_new:
                    _tell_worker(types, crowd, memory, slot, hire, True)
                profile(types, crowd, row, memory.practice[slot, hire], levels, habits)
                kind, slip = crowd.kind[row], memory.slip[slot, hire]
                for truth in range(classes):
                    slip[truth] = slip_chance(crowd, kind, truth, vote, machine_votes[:machines])
                machine_votes[machines] = vote
                machines += kind == MACHINE
                for case in range(circumstances):
                    right, wrong[hire, case] = right_and_wrong(types.right[kind], levels, case)
                    for truth in range(classes):
                        slips = wrong[hire, case] * slip[truth]
                        to_task[truth, case] = habits[vote] + (right if truth == vote else slips)
                for truth in range(classes):
                    typical = typical_chance(crowd, truth, to_task[truth])
                    memory.typical[slot, hire, truth] = typical
                    seen = crowd.confusions_seen[row, truth, vote]
                    factor = quirk(
                        seen, answers_from(crowd, row, truth), typical, crowd.firmness[kind]
                    )
                    for case in range(circumstances):
                        to_task[truth, case] *= factor
            _weigh(belief, to_task)
        for truth in range(classes):
            for case in range(circumstances):
                earlier = 0.0 if is_new else memory.belief[slot, truth, case]
                crowd.tasks_seen[truth, case] += belief[truth, case] - earlier
                memory.belief[slot, truth, case] = belief[truth, case]
        for hire in range(memory.hires[slot]):
            if memory.voter[slot, hire] != UNKNOWN:
                is_person = crowd.kind[memory.voter[slot, hire]] == PERSON
                if is_new and is_person and (memory.hires[slot] > 1 or told != UNKNOWN):
                    _score_firmnesses(crowd, memory, slot, hire)
                _judge_vote(types, crowd, memory, slot, hire, belief, wrong[hire], is_new)
                _tell_worker(types, crowd, memory, slot, hire, False)
        new_slot = UNKNOWN if is_new else new_slot


@rule
def _weigh(belief: Floats, likelihood: Floats) -> None:
    total = 0.0
    for truth in range(belief.shape[0]):
        for case in range(belief.shape[1]):
            belief[truth, case] *= likelihood[truth, case]
            total += belief[truth, case]
    for truth in range(belief.shape[0]):
        for case in range(belief.shape[1]):
            belief[truth, case] /= total


@rule
def _score_firmnesses(crowd: Crowd, memory: Memory, slot: int, hire: int) -> None:
    row, vote, belief = memory.voter[slot, hire], memory.vote[slot, hire], memory.belief[slot]
    for place, firmness in enumerate(FIRMNESSES):
        chance = 0.0
        for truth in range(belief.shape[0]):
            typical, share = memory.typical[slot, hire, truth], 0.0
            for case in range(belief.shape[1]):
                share += belief[truth, case]
            seen, answers = crowd.confusions_seen[row, truth, vote], answers_from(crowd, row, truth)
            used = quirk(seen, answers, typical, crowd.firmness[PERSON])
            chance += share * quirk(seen, answers, typical, firmness) / used
        crowd.foresight[place] += math.log(chance)


@rule
def _judge_vote(
    types: Types,
    crowd: Crowd,
    memory: Memory,
    slot: int,
    hire: int,
    belief: Floats,
    wrong: Floats,
    is_new: bool,
) -> None:
    """Works out the vote's message to its worker, and how likely it is to have been each slip."""
    kind, vote = crowd.kind[memory.voter[slot, hire]], memory.vote[slot, hire]
    to_worker, slipped = memory.to_worker[slot, hire], memory.slipped[slot, hire]
    for level in range(len(to_worker)):
        to_worker[level] = 0.0
    for truth in range(len(slipped)):
        crowd.slips_seen[kind, truth, vote] -= 0.0 if is_new else slipped[truth]
        slipped[truth] = 0.0
    total = 0.0
    for case in range(belief.shape[1]):
        if_right = if_wrong = 0.0
        for truth in range(belief.shape[0]):
            by_others = belief[truth, case] / memory.to_task[slot, hire, truth, case]
            total += by_others
            if_right += by_others * (truth == vote)
            if_wrong += by_others * memory.slip[slot, hire, truth]
            slipped[truth] += by_others * memory.slip[slot, hire, truth] * wrong[case]
        for level in range(len(to_worker)):
            to_worker[level] += if_wrong + types.right[kind, level, case] * (if_right - if_wrong)
    for level in range(len(to_worker)):
        to_worker[level] /= total
    for truth in range(len(slipped)):
        crowd.slips_seen[kind, truth, vote] += slipped[truth]


@rule
def _tell_worker(
    types: Types, crowd: Crowd, memory: Memory, slot: int, hire: int, take_back: bool
) -> None:
    likelihood, vote = crowd.likelihood[memory.voter[slot, hire]], memory.vote[slot, hire]
    level_of = types.level[min(memory.practice[slot, hire], len(types.level) - 1)]
    to_worker, at_random, most = memory.to_worker[slot, hire], 1 / len(crowd.task_prior), 0.0
    for each in range(len(likelihood)):
        favourite, lean = types.favourite[each], types.lean[each]
        habit = at_random if favourite == ANY else 1.0 * (favourite == vote)
        chance = (1 - lean) * to_worker[level_of[each]] + lean * habit
        likelihood[each] = likelihood[each] / chance if take_back else likelihood[each] * chance
        most = max(most, likelihood[each])
    seen, belief = crowd.confusions_seen[memory.voter[slot, hire]], memory.belief[slot]
    for truth in range(belief.shape[0]):
        for case in range(belief.shape[1]):
            seen[truth, vote] += -belief[truth, case] if take_back else belief[truth, case]
    scale = 1 / most
    for each in range(0 if take_back else len(likelihood)):
        likelihood[each] = max(likelihood[each] * scale, _LEAST_LIKELIHOOD)
