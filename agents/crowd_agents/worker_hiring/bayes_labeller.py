"""Our own buyer of labels, which needs no truth: it judges workers by each other."""

import numpy as np

from crowd_agents.worker_hiring import appraisal
from crowd_agents.worker_hiring.crowd_model import CrowdModel
from crowd_agents.worker_hiring.propagation import Crowd
from crowd_agents.worker_hiring.worker_types import PERSON, make_types
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Info, Ints, Observation
from crowd_gym.core.checks import POSITIVE, number
from crowd_gym.solvers.hiring_policy import HiringPolicy
from crowd_gym.solvers.labelling import choose_hire, update_belief
from crowd_gym.solvers.votes import SUBMIT

_MOST_CANDIDATES = 128
# The bar that a worker must clear to be hired is the merit of about this place among those free.
_BAR_PLACE, _BAR_WEIGHT = 2, 0.2
# A long career repays more learning, but less than in proportion: much is learnt in passing.
_CAREER_POWER = 0.7
# What a vote teaches of its own worker and of each earlier voter, and what a gold task teaches.
_FIRST_VOTE, _WITNESS, _GOLD = 0.5, 2.0, 0.5
_LESSON = 0.5
# Machines that agree may all be wrong, and then make good people look bad. So this many people are
# asked first on some tasks: as many as `_AUDITS` times the root of the number so far.
_AUDITORS, _AUDITS = 2, 2.0


class BayesLabeller(HiringPolicy):
    """Online Dawid-Skene that asks whoever tells most for the price, while a vote is worth it.

    It keeps a posterior over each worker's type: steady, learning, leaning to one class, answering
    at random or misled. It learns from the crowd how common each type is, which classes get mixed
    up, and how many tasks are hard, and it expects machines to fail together. Truths that are told
    and gold tasks enter the same posterior. A vote is worth what it adds to this task, plus what it
    teaches about workers who could be hired again.

    Args:
        spec: The problem.
        seed: Fixes how ties fall.
        caution: It plans as if a right answer were worth this many times `value`. The workers
            who look best have often been lucky, so above 1 does a little better.
        curiosity: The weight of what a vote or a gold task teaches about workers.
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
        self._offered, self._asked = np.zeros(self._layout.rows), 0
        self._bar, self._audited = 0.0, 0
        self._is_appraised = False

    def act(self, observation: Observation, info: Info) -> int:
        mask = info["action_mask"]
        if not self._is_appraised:
            self._appraise(observation, mask[self._hire])
        if not self._votes:
            gains = (_GOLD * self._discovery + self._lesson - self._prices) * mask[
                self._train[self._rows]
            ]
            if gains.max(initial=0) > 0:
                return int(self._train[self._rows[gains.argmax()]])
        belief = self._belief
        if self._spec.known["feedback"] == "truth":
            bonus = self._discovery
        elif self._votes:
            taught = sum(self._discovery[self._places[vote.worker]] for vote in self._votes)
            bonus = self._discovery + _WITNESS * taught * self._witness / len(self._votes) ** 3
        else:
            bonus = _FIRST_VOTE * self._discovery
        free = mask[self._hire[self._rows]] > 0
        bonus = bonus + self._lesson
        is_due = "machine" in self._fields and self._audited <= _AUDITS * self._asked**0.5
        if is_due and len(self._votes) < _AUDITORS and (free & self._is_person).any():
            free &= self._is_person
        left = self._spec.known["horizon"] - len(self._votes)
        hire = choose_hire(belief, self._chances, self._prices, free, left, self._value, bonus)
        if hire == SUBMIT:
            return self._submit_best(belief.sum(axis=1))
        return int(self._hire[self._rows[hire]])

    def observe(self, transition: Transition) -> None:
        votes, tasks_left, told = self._votes, self._tasks_left, transition.next_info
        model = self._model_for(transition.observation)
        super().observe(transition)
        if self._tasks_left < tasks_left:
            if votes:
                model.add_task(votes, int(told["truth"]))
            people = sum(model.crowd.kind[vote.worker] == PERSON for vote in votes)
            self._audited += people >= _AUDITORS or told["truth"] >= 0
            if self._spec.known.get("turnover"):
                blank = self._layout.view(transition.next_observation, "experience") == 0
                for row in (blank & (self._experience > 0)).nonzero()[0]:
                    model.replace(row)
                    self._experience[row] = 0
            self._offered += told["action_mask"][self._hire]
            self._asked += 1
            self._is_appraised = False
        elif told["gold_correct"] >= 0:
            row = self._layout.decode(transition.action)[0] or 0
            model.add_gold(row, self._experience[row] - 1, bool(told["gold_correct"]))
            self._is_appraised = False
        else:
            row, answer, _ = self._votes[-1]
            if not self._is_appraised or row not in self._places:
                # Somebody else chose this hire, and it is not among the candidates.
                self._is_appraised = False
                return
            update_belief(self._belief, self._chances[self._places[row]], answer)
            if model.crowd.kind[row] != PERSON:
                self._foresee(model.crowd)

    def _foresee(self, crowd: Crowd) -> None:
        said = [vote.answer for vote in self._votes if crowd.kind[vote.worker] != PERSON]
        self._chances = appraisal.vote_chances(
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
        """In random order. Of very many, it takes those that it has hired most, and some others."""
        rows: Ints = self._rng.permutation(free.nonzero()[0])
        if len(rows) > _MOST_CANDIDATES:
            is_kept = np.arange(len(rows)) < _MOST_CANDIDATES // 2
            most = np.argpartition(-self._experience[rows], _MOST_CANDIDATES // 2)
            is_kept[most[: _MOST_CANDIDATES // 2]] = True
            rows = rows[is_kept]
        return np.append(rows, np.array([vote.worker for vote in self._votes], np.int64))

    def _appraise(self, observation: Observation, free: Array) -> None:
        known, crowd = self._spec.known, self._model_for(observation).crowd
        self._rows = rows = self._candidates(free)
        self._is_person = crowd.kind[rows] == PERSON
        self._places = {row: place for place, row in enumerate(rows.tolist())}
        self._prices = np.full(len(rows), float(known["cost"]))
        if "price" in self._fields:
            self._prices = self._layout.read(observation, "price")[rows]
        # A worker is free about as often as so far, and at first as often as the others are now.
        presence = (self._offered[rows] + 1) / (self._asked + len(free) / max(free.sum(), 1))
        stay, turnover = np.full(len(rows), self._tasks_left - 1.0), known.get("turnover", 0)
        if turnover:
            stay[self._is_person] = (1 - (1 - turnover) ** (self._tasks_left - 1)) / turnover
        careers = presence * stay
        self._belief = crowd.task_prior.copy()
        self._foresee(crowd)
        for vote in self._votes:
            update_belief(self._belief, self._chances[self._places[vote.worker]], vote.answer)
        found = appraisal.prospects(
            self._types,
            crowd,
            rows,
            self._experience,
            careers,
            self._prices,
            self._value,
            self._bar,
        )
        # Machines err together, so one that agrees with another shows little.
        self._witness = np.abs(found[:, appraisal.SKILL]) * self._is_person
        self._discovery = self._curiosity * careers**_CAREER_POWER * found[:, appraisal.DISCOVERY]
        self._lesson = _LESSON * found[:, appraisal.LESSON]
        if len(rows):
            merit = max(np.sort(found[:, appraisal.MERIT])[-_BAR_PLACE:][0], 0.0)
            self._bar += max(_BAR_WEIGHT, 1 / (self._asked + 1)) * (merit - self._bar)
        self._is_appraised = True
