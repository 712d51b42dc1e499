"""The heuristic for worker hiring.

A worker's skill is their accuracy, rescaled so that a random guess is 0 and no error is 1.
"""

import warnings
from typing import NamedTuple

import numpy as np

from crowd_agents.heuristic.base import EPSILON, Fields, Heuristic, at_row, best_row
from crowd_agents.presets import Preset
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Floats
from crowd_gym.core.errors import DataWarning

# Keeps every vote's weight positive and finite.
_MIN_SKILL = 0.02
_MAX_SKILL = 0.98
# The experience at which a worker has half of `practice_gain`.
_HALF_PRACTICE = 30
# With fewer tasks left than this, the quota of gold tasks shrinks in proportion.
_GOLD_PAYBACK_TASKS = 100
# Replayed labels are sparse if less than this share of the pool answered the task.
_SPARSE_SHARE = 0.5


class Constants(NamedTuple):
    prior_skill: float  # The skill of a worker with no record.
    prior_count: float  # The number of graded answers that this prior is worth.
    practice_gain: float  # What long experience adds to the prior.
    peer_count: float  # The number of graded answers that one comparison with a peer is worth.
    machine_peer_count: float  # The same for a machine, whose peers often share its errors.
    agreement_scale: float  # Converts agreement with peers, who also err, into skill.
    machine_weight: float  # Multiplies a machine's vote. The machines on a task share one weight.
    exploration: float  # The bonus for a worker with a short record.
    price_weight: float  # The penalty for a price as high as a correct answer's value.
    machine_bonus: float  # For hiring a task's first machine.
    machine_penalty: float  # For each machine that has voted on the task already.
    vote_gain: float  # The share of the expected loss that a perfect worker's vote would remove.
    gold_quota: float  # Gold tasks for a person, where there is no other feedback.
    machine_gold_quota: float  # The same for a machine, which never leaves.


PAPER = Constants(
    prior_skill=0.32,
    prior_count=13.0,
    practice_gain=0.541,
    peer_count=0.278,
    machine_peer_count=0.0702,
    agreement_scale=2.22,
    machine_weight=0.833,
    exploration=-0.0101,
    price_weight=3.31,
    machine_bonus=0.249,
    machine_penalty=1.27,
    vote_gain=0.537,
    gold_quota=3.38,
    machine_gold_quota=12.5,
)
HARD = Constants(
    prior_skill=0.376,
    prior_count=6.76,
    practice_gain=0.0557,
    peer_count=0.278,
    machine_peer_count=0.0702,
    agreement_scale=2.22,
    machine_weight=0.833,
    exploration=0.111,
    price_weight=3.31,
    machine_bonus=0.249,
    machine_penalty=1.27,
    vote_gain=0.616,
    gold_quota=3.38,
    machine_gold_quota=12.5,
)


class HiringHeuristic(Heuristic[Constants]):
    """Buys votes from the most skilled workers for their price, until one class is likely enough.

    Without feedback, a worker takes a few gold tasks before their first vote.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None) -> None:
        super().__init__(spec, seed)
        is_ungraded = spec.known["feedback"] == "none" and spec.known["max_training"] == 0
        if is_ungraded and "peers" not in spec.mechanisms:
            warnings.warn(
                'heuristic cannot tell good workers from bad with feedback="none" and '
                "max_training=0, so on real labels it can do worse than random; set peers=True, "
                "or use bayes-labeller",
                DataWarning,
                stacklevel=2,
            )

    def _tuned_constants(self) -> Constants:
        lacks_feedback = self._known["feedback"] == "none"
        return HARD if self._preset is Preset.HARD or lacks_feedback else PAPER

    def _rule(self, fields: Fields, legal: Array) -> Array:
        c = self.constants
        known = self._known
        layout = self._layout
        every_row = np.arange(layout.rows)
        can_hire = legal[:, layout.actions(every_row, "hire")]
        can_test = legal[:, layout.actions(every_row, "train")]
        machine = fields.get("machine", 0) > 0
        graded = fields["graded"].round()
        price = fields.get("price", known["cost"])
        votes = fields["vote"].round()
        skill, count = self._skills(fields, machine, graded)

        machine_votes = (machine & (votes > 0)).sum(axis=1, keepdims=True)
        tally = self._tally(votes, skill, machine, machine_votes)
        error_prob = 1 - 1 / np.exp(tally - tally.max(1, keepdims=True)).sum(1, keepdims=True)

        priority = skill + c.exploration / np.sqrt(count + 1)
        priority -= self._experience_penalty(fields, can_hire | (votes > 0))
        priority -= c.price_weight * price / max(known["value"], EPSILON)
        priority += machine * (c.machine_bonus - c.machine_penalty * machine_votes)
        # A first vote is judged optimistically, since workers are only found out by hiring them.
        gain = np.where(fields["hires"] > 0, c.vote_gain * skill, 1) * error_prob * known["value"]
        worth_hiring = can_hire & (gain > price)
        rows = best_row(priority, can_hire)
        is_hire = at_row(worth_hiring, rows)[:, 0]
        # If the best worker is too expensive for the first vote, a cheaper one gives it.
        is_first = (fields["hires"][:, 0] == 0) & worth_hiring.any(axis=1)
        rows = np.where(is_first, best_row(priority, worth_hiring), rows)

        needs_gold = graded + 1 <= self._gold_quota(fields, machine)
        is_test = at_row(can_test & needs_gold, rows)[:, 0]

        work = np.where(is_test, layout.actions(rows, "train"), layout.actions(rows, "hire"))
        submit = layout.action(None, "submit_0") + tally.argmax(axis=1)
        actions: Array = np.where(is_hire | is_first, work, submit)
        return actions

    def _experience_penalty(self, fields: Fields, available: Array) -> Floats | float:
        """Makes workers take turns on sparse labels, where nothing checks their votes.

        The gain from practice would favour whoever gave the most answers, who may be careless. The
        penalty reverses it. A simulated pool is all available, unless it declares `presence`.
        """
        if self._known["feedback"] != "none" or self._mechanisms & {"peers", "presence"}:
            return 0.0
        is_sparse = available.mean(axis=1, keepdims=True) < _SPARSE_SHARE
        return np.where(is_sparse, 2 * self._practice(fields), 0.0)

    def _practice(self, fields: Fields) -> Floats:
        """Returns the skill that each worker is assumed to have gained from experience."""
        experience = fields["experience"]
        return np.asarray(self.constants.practice_gain * experience / (experience + _HALF_PRACTICE))

    def _tally(self, votes: Floats, skill: Floats, machine: Array, machine_votes: Array) -> Floats:
        """Returns for each class the summed log-odds of the votes for it."""
        classes = self._known["classes"]
        weight = np.log1p(classes * skill / (1 - skill))
        weight *= np.where(machine, self.constants.machine_weight / np.maximum(machine_votes, 1), 1)
        by_class = [(weight * (votes == code)).sum(axis=1) for code in range(1, classes + 1)]
        return np.stack(by_class, axis=1)

    def _gold_quota(self, fields: Fields, machine: Array) -> Floats:
        """Returns how many gold tasks each worker should take before they vote."""
        if self._known["feedback"] != "none":
            return np.zeros(machine.shape)
        quota = np.where(machine, self.constants.machine_gold_quota, self.constants.gold_quota)
        tasks_left = self._known["tasks"] - fields["task"]
        return np.asarray(quota * np.minimum(tasks_left / _GOLD_PAYBACK_TASKS, 1))

    def _skills(self, fields: Fields, machine: Array, graded: Floats) -> tuple[Floats, Floats]:
        """Returns each worker's estimated skill, and the evidence for it in graded answers."""
        c = self.constants
        guess = 1 / self._known["classes"]
        compared = fields.get("compared", 0)
        # The observation's two rates are smoothed, which these lines undo.
        right = fields["accuracy"] * (graded + 3) - 2
        agreed = fields.get("agreement", 0.5) * (compared + 2) - 1

        prior = c.prior_skill + self._practice(fields)
        peer_count = np.where(machine, c.machine_peer_count, c.peer_count)
        above_guess = right - guess * graded
        above_guess += peer_count * c.agreement_scale * (agreed - guess * compared)
        count = graded + peer_count * compared
        skill = (c.prior_count * prior + above_guess / (1 - guess)) / (c.prior_count + count)
        return skill.clip(_MIN_SKILL, _MAX_SKILL), count
