"""A model-based ranker: an online discrete choice model of the task that a worker picks."""

import math

import numpy as np

from crowd_agents.task_arrangement.learner import KINDS, LearningRanker
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Floats, Info, Ints, Observation
from crowd_gym.core.checks import POSITIVE
from crowd_gym.core.jit import compiled

_SLOTS = 2**20
# Each term looks up one weight by the bins of its features. "name/8" cuts 0..1 into 8 bins.
_TERMS = (
    "open",
    "entered",
    "task",
    "sub_category",
    "award",
    *(f"{kind}_share/8 remembered/2" for kind in KINDS),
    "worker sub_category",
    "worker award",
    "age/24",
    "time_left/24",
    "entries/12",
    "recent_entries/12",
    "recent_entries/6 age/6",
    "entries/6 time_left/6",
    "age/10 usual_age/10",
    "time_left/10 usual_time_left/10",
    "is_new away/8",
    "is_new age/8",
    "start_gap/12 away/4",
    "deadline_gap/12 away/4",
    "steps_by_start away/4",
    "steps_by_deadline away/4",
    "steps_by_start usual_age/4",
    "steps_by_deadline usual_time_left/4",
    "newness usual_age/6",
    "urgency usual_time_left/6",
    "passed_over",
    "passed_over is_new age/4",
    "worker age/8",
    "worker time_left/8",
    "worker is_new",
    "worker newness",
    "worker urgency",
    "worker steps_by_start",
    "worker steps_by_deadline",
    "worker entries/4",
)
_DERIVED = ("newness", "urgency", "steps_by_start", "steps_by_deadline", "passed_over")
_FARTHEST = 6


class ChoiceRanker(LearningRanker):
    """A conditional logit over binned features and their crosses, trained online by AdaGrad.

    Besides the env's fields, it uses each task's rank among those that the worker has not entered:
    by age, by deadline, and by distance from the task entered last, since workers go down a list.
    If it observes only the outcomes of its own recommendations, it fits a logistic model to those.
    For requesters it multiplies the probability by the quality gain.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        objective: `"worker"`, `"requester"` or `"both"`. `None` follows the env's reward.
        step: AdaGrad's learning rate.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        objective: str | None = None,
        step: float = 0.15,
    ) -> None:
        super().__init__(spec, seed, objective)
        self._step: float = POSITIVE("step", step)
        self._full = spec.known["features"] == "full"
        names = [*self._encode.names, *KINDS, "task", "worker"]
        if self._full:
            names += _DERIVED
        self._features, self._bins = _parse_terms(names)

    def reset(self) -> None:
        # A weight and its sum of squared gradients lie side by side, to share a cache line.
        self._weights = np.zeros((_SLOTS, 2), np.float32)
        self._visits: dict[int, list[float]] = {}

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        hot, dense = self._encode(observation, rows)
        features = [dense, hot, info["task_ids"][:rows, None], np.full((rows, 1), info["worker"])]
        if self._full:
            entered, start_gap, deadline_gap = (
                self._layout.view(observation, name)[:rows]
                for name in ("entered", "start_gap", "deadline_gap")
            )
            features.append(_places(entered, start_gap, deadline_gap, info["deadlines"]))
            features.append(self._passed_over(info, rows)[:, None])
        self._slots = _hashed(np.hstack(features), self._features, self._bins)
        self._probs = _predict(self._weights, self._slots, self._sees_choice)
        return np.asarray(self._probs * self._payoffs(observation, rows))

    def _passed_over(self, info: Info, rows: int) -> Array:
        """On how many of the worker's last visits each task was already open."""
        newest = self._visits.setdefault(info["worker"], [])
        # Ids rise with the start, so the newest id at a visit says which tasks had started.
        counts = len(newest) - np.searchsorted(newest, info["task_ids"][:rows])
        newest.append(info["task_ids"][0])
        del newest[:-_FARTHEST]
        return np.asarray(counts)

    def observe(self, transition: Transition) -> None:
        entered = transition.next_info["entered_row"]
        if not self._sees_choice:
            rows, labels = self._examples(transition)
            if len(rows):
                _descend(self._weights, self._slots[rows], self._probs[rows] - labels, self._step)
        elif entered >= 0:
            self._probs[entered] -= 1
            _descend(self._weights, self._slots, self._probs, self._step)


def _parse_terms(names: list[str]) -> tuple[Ints, Floats]:
    """Returns the features and bin counts of each term whose features are all in `names`."""
    terms = []
    for term in _TERMS:
        parts = [part.partition("/") for part in term.split()]
        if all(name in names for name, _, _ in parts):
            terms.append(parts)

    # Unused positions point at the first feature, which is always 1.
    features = np.zeros((len(terms), 3), np.int64)
    bins = np.ones((len(terms), 3))
    for index, parts in enumerate(terms):
        for place, (name, _, count) in enumerate(parts):
            features[index, place] = names.index(name)
            bins[index, place] = float(count or 1)
    return features, bins


@compiled
def _places(entered: Array, start_gap: Array, deadline_gap: Array, deadlines: Floats) -> Floats:
    """Each task's place from the newest and from the most urgent, then from the last entered."""
    places = np.empty((len(entered), 4))
    by_start = np.arange(len(entered))
    by_deadline = deadlines[: len(entered)].argsort(kind="mergesort")
    for column, (order, gaps) in enumerate(
        ((by_start, -start_gap), (by_deadline, deadline_gap * np.float32(1)))
    ):
        before = 0
        for row in order:
            before += int(gaps[row] < 0 and not entered[row])
        place = 0
        for row in order:
            steps = place - before + int(gaps[row] >= 0)
            places[row, column] = place if place < 4 else 2 + math.floor(math.log2(place))
            places[row, 2 + column] = min(max(steps, -_FARTHEST), _FARTHEST)
            if entered[row]:
                places[row, column] = places[row, 2 + column] = 99
            place += int(not entered[row])
    return places


@compiled
def _hashed(values: Floats, features: Ints, bins: Floats) -> Ints:
    slots = np.empty((len(values), len(features)), np.int64)
    for row in range(len(values)):
        for term in range(len(features)):
            key = term + 1
            for place in range(features.shape[1]):
                bin_ = math.floor(values[row, features[term, place]] * bins[term, place])
                key = (key * 1_000_003 + bin_ + 64) * 48_271 & 0xFFFFFFF
                key ^= key >> 13
            slots[row, term] = key % _SLOTS
    return slots


@compiled
def _predict(weights: Array, slots: Ints, softmax: bool) -> Floats:
    logits = np.zeros(len(slots))
    for row in range(len(slots)):
        for slot in slots[row]:
            logits[row] += weights[slot, 0]
    if not softmax:
        return 0.5 + 0.5 * np.tanh(logits / 2)
    probs: Floats = np.exp(logits - logits.max())
    probs /= probs.sum()
    return probs


@compiled
def _descend(weights: Array, slots: Ints, errors: Floats, step: float) -> None:
    """An AdaGrad step. A shared weight's gradients mostly cancel, so they are summed first."""
    # A hash table of the slots that a term uses. It is never more than half full.
    size = 2
    while size < 2 * len(slots):
        size *= 2
    held = np.full(size, -1)
    gradients = np.empty(size)
    filled = np.empty(len(slots), np.int64)
    for term in range(slots.shape[1]):
        count = 0
        for row, slot in enumerate(slots[:, term]):
            place = slot & (size - 1)
            while held[place] != slot and held[place] >= 0:
                place = (place + 1) & (size - 1)
            if held[place] < 0:
                held[place] = slot
                gradients[place] = 0.0
                filled[count] = place
                count += 1
            gradients[place] += errors[row]
        for place in filled[:count]:
            weight = weights[held[place]]
            held[place] = -1
            weight[1] += gradients[place] ** 2
            weight[0] -= step * gradients[place] / math.sqrt(1.0 + weight[1])
