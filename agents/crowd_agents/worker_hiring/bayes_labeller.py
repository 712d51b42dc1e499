"""A model-based agent that needs no ground truth, as it infers skills from agreement."""

import numpy as np

from crowd_agents.worker_hiring import candidates
from crowd_agents.worker_hiring.crowd_model import CrowdModel
from crowd_agents.worker_hiring.propagation import Crowd
from crowd_agents.worker_hiring.worker_types import PERSON, make_types
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Bools, Floats, Info, Ints, Observation
from crowd_gym.core.checks import POSITIVE, number
from crowd_gym.solvers.hiring_policy import HiringPolicy, Vote
from crowd_gym.solvers.labelling import choose_hire, update_belief
from crowd_gym.solvers.votes import SUBMIT

_MAX_CANDIDATES = 128
# The hiring threshold is a moving average of the net value at this rank among free workers.
_THRESHOLD_RANK = 2
_THRESHOLD_RATE = 0.2
# Information is worth less than linearly in the tasks left, since later hires also reveal it.
_HORIZON_POWER = 0.7
# Weights of the information from a first vote, about each earlier voter, and from a gold task.
_FIRST_VOTE = 0.5
_CROSS_CHECK = 2.0
_GOLD = 0.5
_PRACTICE_WEIGHT = 0.5
# Machines that agree may all be wrong, and then make good people look bad. So this many people are
# asked first on some tasks: `_AUDITS * sqrt(tasks so far)` of them.
_AUDITORS = 2
_AUDITS = 2.0
# A few unlucky answers can make every worker look useless. So it goes on checking workers until its
# answers have cost about `_RECHECKS * sqrt(tasks submitted without a vote)` times a task's value.
_RECHECKS = 0.2


class BayesLabeller(HiringPolicy):
    """Online Dawid-Skene that buys the most informative vote while it is worth its price.

    It keeps a posterior over each worker's type: steady, learning, biased to one class, random or
    misled. It learns how common each type is, which classes are confused and how many tasks are
    hard, and it expects machines' errors to be correlated. Revealed true labels and gold tasks
    update the same posterior. A vote's value is what it adds to the current task, plus the value of
    information about workers who could be hired again. If no worker seems worth hiring, it still
    checks one from time to time, so that a few wrong answers cannot end its hiring.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        caution: Multiplies the env's `value` in planning. A value above 1 does slightly better,
            because the workers who look best tend to be overestimated.
        curiosity: The weight of the information that a vote or gold task gives about workers.

    References:
        Dawid and Skene, "Maximum Likelihood Estimation of Observer Error-Rates Using the EM
        Algorithm", 1979. Inference is by belief propagation, as in Liu, Peng and Ihler,
        "Variational Inference for Crowdsourcing", 2012.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        caution: float = 1.3,
        curiosity: float = 0.35,
    ) -> None:
        self._value: float = POSITIVE("caution", caution) * spec.known["value"]
        self._curiosity: float = number(0)("curiosity", curiosity)
        self._turnover: float = spec.known["turnover"] if "turnover" in spec.mechanisms else 0.0
        self._fields = {field.name for field in spec.layout.row_fields}
        self._types = make_types(spec.known["classes"], "machine" in self._fields)
        super().__init__(spec, seed)

    def reset(self) -> None:
        super().reset()
        # It is made from the first observation, which says who is a machine.
        self._model: CrowdModel | None = None
        self._offered = np.zeros(self._layout.rows)
        self._asked = 0
        self._threshold = 0.0
        self._audited = 0
        self._guessed = 0
        self._is_scored = False

    def act(self, observation: Observation, info: Info) -> int:
        mask = info["action_mask"]
        if not self._is_scored:
            self._score_candidates(observation, mask[self._hire])

        if not self._votes:
            train_actions = self._train[self._rows]
            gold_values = _GOLD * self._info_gain + self._practice_gain - self._prices
            gains = gold_values * mask[train_actions]
            if gains.max(initial=0) > 0:
                return int(train_actions[gains.argmax()])

        belief = self._belief
        bonus = self._information_bonus() + self._practice_gain
        free = self._hirable(mask)
        left = self._spec.known["horizon"] - len(self._votes)
        hire = choose_hire(belief, self._vote_probs, self._prices, free, left, self._value, bonus)
        if hire != SUBMIT:
            return int(self._hire[self._rows[hire]])
        recheck = self._recheck(mask, free)
        return self._submit_best(belief.sum(axis=1)) if recheck is None else recheck

    def _recheck(self, mask: Array, free: Bools) -> int | None:
        """Returns an action that tests the least known worker, if one is due for a test."""
        has_feedback = self._spec.known["feedback"] == "truth"
        # Without feedback, only a second vote says anything about the first.
        votes_needed = 1 if has_feedback else 2
        if not self._guessed or len(self._votes) >= votes_needed:
            return None

        budget = _RECHECKS * self._value * self._guessed**0.5
        is_due = self._experience.sum() * self._prices < budget
        could_pay = self._prices < self._spec.known["value"] * (1 - 1 / self._classes)
        rows = self._rows[free & is_due & could_pay]
        if not len(rows):
            return None

        row = rows[self._experience[rows].argmin()]
        takes_gold = not has_feedback and not self._votes and mask[self._train[row]]
        return int(self._train[row] if takes_gold else self._hire[row])

    def _information_bonus(self) -> Floats:
        """Returns the value of what each candidate's vote would reveal about workers."""
        if self._spec.known["feedback"] == "truth":
            return self._info_gain
        if not self._votes:
            return _FIRST_VOTE * self._info_gain
        taught = sum(self._info_gain[self._places[vote.worker]] for vote in self._votes)
        cross_check: Floats = _CROSS_CHECK * taught * self._checking_power / len(self._votes) ** 3
        return self._info_gain + cross_check

    def _hirable(self, mask: Array) -> Bools:
        """Returns the free candidates, or only the free people while an audit needs them."""
        free: Bools = mask[self._hire[self._rows]] > 0
        is_audit_due = "machine" in self._fields and self._audited <= _AUDITS * self._asked**0.5
        needs_auditor = is_audit_due and len(self._votes) < _AUDITORS
        if needs_auditor and (free & self._is_person).any():
            free &= self._is_person
        return free

    def observe(self, transition: Transition) -> None:
        votes = self._votes
        tasks_left = self._tasks_left
        model = self._model_for(transition.observation)
        super().observe(transition)
        if self._tasks_left < tasks_left:
            self._observe_submission(model, votes, transition)
        elif transition.next_info["gold_correct"] >= 0:
            self._observe_gold(model, transition)
        else:
            self._observe_vote(model)

    def _observe_submission(
        self, model: CrowdModel, votes: list[Vote], transition: Transition
    ) -> None:
        truth = int(transition.next_info["truth"])
        if votes:
            model.add_task(votes, truth)
        else:
            self._guessed += 1
        people = sum(model.crowd.kind[vote.worker] == PERSON for vote in votes)
        if people >= _AUDITORS or truth >= 0:
            self._audited += 1

        if self._turnover:
            is_new = self._newcomers(transition.next_observation)
            for row in (is_new & (self._experience > 0)).nonzero()[0].tolist():
                model.replace(row)
                self._experience[row] = 0

        self._offered += transition.next_info["action_mask"][self._hire]
        self._asked += 1
        self._is_scored = False

    def _newcomers(self, observation: Observation) -> Bools:
        if self._spec.observation == "events":
            return self._layout.view(observation, "just_replaced") > 0
        return np.asarray(self._layout.view(observation, "experience") == 0)

    def _observe_gold(self, model: CrowdModel, transition: Transition) -> None:
        row = self._layout.decode(transition.action)[0] or 0
        is_right = bool(transition.next_info["gold_correct"])
        model.add_gold(row, self._experience[row] - 1, is_right)
        self._is_scored = False

    def _observe_vote(self, model: CrowdModel) -> None:
        row, answer, _ = self._votes[-1]
        if not self._is_scored or row not in self._places:
            # Somebody else chose this hire, and it is not among the candidates.
            self._is_scored = False
            return
        update_belief(self._belief, self._vote_probs[self._places[row]], answer)
        if model.crowd.kind[row] != PERSON:
            self._predict_votes(model.crowd)

    def _predict_votes(self, crowd: Crowd) -> None:
        said = [vote.answer for vote in self._votes if crowd.kind[vote.worker] != PERSON]
        self._vote_probs = candidates.vote_probs(
            self._types, crowd, self._rows, self._experience, np.array(said, np.int64)
        )

    def _model_for(self, observation: Observation) -> CrowdModel:
        if self._model is None:
            kinds = np.zeros(self._layout.rows, np.int64)
            if "machine" in self._fields:
                kinds[:] = self._layout.view(observation, "machine")
            most_votes = min(self._spec.known["horizon"], self._layout.rows)
            self._model = CrowdModel(self._types, kinds, self._classes, most_votes)
        return self._model

    def _candidates(self, free: Array) -> Ints:
        """Returns shuffled rows. A large pool is cut to the most hired and a random sample."""
        rows: Ints = self._rng.permutation(free.nonzero()[0])
        if len(rows) > _MAX_CANDIDATES:
            is_kept = np.arange(len(rows)) < _MAX_CANDIDATES // 2
            most = np.argpartition(-self._experience[rows], _MAX_CANDIDATES // 2)
            is_kept[most[: _MAX_CANDIDATES // 2]] = True
            rows = rows[is_kept]
        return np.append(rows, np.array([vote.worker for vote in self._votes], np.int64))

    def _score_candidates(self, observation: Observation, free: Array) -> None:
        crowd = self._model_for(observation).crowd
        rows = self._candidates(free)
        self._rows = rows
        self._is_person = crowd.kind[rows] == PERSON
        self._places = {row: place for place, row in enumerate(rows.tolist())}
        self._prices = np.full(len(rows), float(self._spec.known["cost"]))
        if "price" in self._fields:
            self._prices = self._layout.read(observation, "price")[rows]

        self._belief = crowd.task_prior.copy()
        self._predict_votes(crowd)
        for vote in self._votes:
            update_belief(self._belief, self._vote_probs[self._places[vote.worker]], vote.answer)

        future_tasks = self._future_tasks(free)
        found = candidates.candidate_values(
            self._types,
            crowd,
            rows,
            self._experience,
            future_tasks,
            self._prices,
            self._value,
            self._threshold,
        )
        # Machines err together, so one that agrees with another shows little.
        self._checking_power = np.abs(found[:, candidates.SKILL]) * self._is_person
        self._info_gain: Floats = (
            self._curiosity * future_tasks**_HORIZON_POWER * found[:, candidates.INFO_GAIN]
        )
        self._practice_gain = _PRACTICE_WEIGHT * found[:, candidates.PRACTICE_GAIN]
        if len(rows):
            self._update_threshold(found[:, candidates.NET_VALUE])
        self._is_scored = True

    def _future_tasks(self, free: Array) -> Floats:
        """Returns the expected number of later tasks for which each candidate will be free."""
        # A worker is free about as often as so far, and at first as often as the others are now.
        tasks_per_offer = len(free) / max(free.sum(), 1)
        presence = (self._offered[self._rows] + 1) / (self._asked + tasks_per_offer)
        later_tasks = self._tasks_left - 1
        stay = np.full(len(self._rows), float(later_tasks))
        if self._turnover:
            stay[self._is_person] = (1 - (1 - self._turnover) ** later_tasks) / self._turnover
        return np.asarray(presence * stay)

    def _update_threshold(self, net_values: Floats) -> None:
        target = max(np.sort(net_values)[-_THRESHOLD_RANK:][0], 0.0)
        rate = max(_THRESHOLD_RATE, 1 / (self._asked + 1))
        self._threshold += rate * (target - self._threshold)
