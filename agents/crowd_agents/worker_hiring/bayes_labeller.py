"""A model-based agent that needs no ground truth, as it infers skills from agreement."""

import numpy as np

from crowd_agents.worker_hiring import candidates
from crowd_agents.worker_hiring.crowd_model import CrowdModel
from crowd_agents.worker_hiring.propagation import Crowd
from crowd_agents.worker_hiring.worker_types import PERSON, make_types
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Info, Ints, Observation
from crowd_gym.core.checks import POSITIVE, number
from crowd_gym.solvers.hiring_policy import HiringPolicy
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


class BayesLabeller(HiringPolicy):
    """Online Dawid-Skene that buys the most informative vote while it is worth its price.

    It keeps a posterior over each worker's type: steady, learning, biased to one class, random or
    misled. It learns how common each type is, which classes are confused and how many tasks are
    hard, and it expects machines' errors to be correlated. Revealed true labels and gold tasks
    update the same posterior. A vote's value is what it adds to the current task, plus the value of
    information about workers who could be hired again.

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
        self._is_scored = False

    def act(self, observation: Observation, info: Info) -> int:
        mask = info["action_mask"]
        if not self._is_scored:
            self._score_candidates(observation, mask[self._hire])
        if not self._votes:
            gains = (_GOLD * self._info_gain + self._practice_gain - self._prices) * mask[
                self._train[self._rows]
            ]
            if gains.max(initial=0) > 0:
                return int(self._train[self._rows[gains.argmax()]])
        belief = self._belief
        if self._spec.known["feedback"] == "truth":
            bonus = self._info_gain
        elif self._votes:
            taught = sum(self._info_gain[self._places[vote.worker]] for vote in self._votes)
            bonus = (
                self._info_gain
                + _CROSS_CHECK * taught * self._checking_power / len(self._votes) ** 3
            )
        else:
            bonus = _FIRST_VOTE * self._info_gain
        free = mask[self._hire[self._rows]] > 0
        bonus = bonus + self._practice_gain
        is_due = "machine" in self._fields and self._audited <= _AUDITS * self._asked**0.5
        if is_due and len(self._votes) < _AUDITORS and (free & self._is_person).any():
            free &= self._is_person
        left = self._spec.known["horizon"] - len(self._votes)
        hire = choose_hire(belief, self._vote_probs, self._prices, free, left, self._value, bonus)
        if hire == SUBMIT:
            return self._submit_best(belief.sum(axis=1))
        return int(self._hire[self._rows[hire]])

    def observe(self, transition: Transition) -> None:
        votes = self._votes
        tasks_left = self._tasks_left
        next_info = transition.next_info
        model = self._model_for(transition.observation)
        super().observe(transition)
        if self._tasks_left < tasks_left:
            if votes:
                model.add_task(votes, int(next_info["truth"]))
            people = sum(model.crowd.kind[vote.worker] == PERSON for vote in votes)
            self._audited += people >= _AUDITORS or next_info["truth"] >= 0
            if self._spec.known.get("turnover"):
                blank = self._layout.view(transition.next_observation, "experience") == 0
                for row in (blank & (self._experience > 0)).nonzero()[0]:
                    model.replace(row)
                    self._experience[row] = 0
            self._offered += next_info["action_mask"][self._hire]
            self._asked += 1
            self._is_scored = False
        elif next_info["gold_correct"] >= 0:
            row = self._layout.decode(transition.action)[0] or 0
            model.add_gold(row, self._experience[row] - 1, bool(next_info["gold_correct"]))
            self._is_scored = False
        else:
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
        known = self._spec.known
        crowd = self._model_for(observation).crowd
        self._rows = rows = self._candidates(free)
        self._is_person = crowd.kind[rows] == PERSON
        self._places = {row: place for place, row in enumerate(rows.tolist())}
        self._prices = np.full(len(rows), float(known["cost"]))
        if "price" in self._fields:
            self._prices = self._layout.read(observation, "price")[rows]
        # A worker is free about as often as so far, and at first as often as the others are now.
        presence = (self._offered[rows] + 1) / (self._asked + len(free) / max(free.sum(), 1))
        stay = np.full(len(rows), self._tasks_left - 1.0)
        turnover = known.get("turnover", 0)
        if turnover:
            stay[self._is_person] = (1 - (1 - turnover) ** (self._tasks_left - 1)) / turnover
        future_tasks = presence * stay
        self._belief = crowd.task_prior.copy()
        self._predict_votes(crowd)
        for vote in self._votes:
            update_belief(self._belief, self._vote_probs[self._places[vote.worker]], vote.answer)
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
        self._info_gain = (
            self._curiosity * future_tasks**_HORIZON_POWER * found[:, candidates.INFO_GAIN]
        )
        self._practice_gain = _PRACTICE_WEIGHT * found[:, candidates.PRACTICE_GAIN]
        if len(rows):
            net_value = max(np.sort(found[:, candidates.NET_VALUE])[-_THRESHOLD_RANK:][0], 0.0)
            self._threshold += max(_THRESHOLD_RATE, 1 / (self._asked + 1)) * (
                net_value - self._threshold
            )
        self._is_scored = True
