"""A model-based ranker for a reactive market, which weighs an entry's reward against its time."""

from collections import Counter, defaultdict
from functools import partial

import numpy as np
from scipy.special import expit

from crowd_agents.task_arrangement.learner import LearningRanker
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.checks import FLAG, number
from crowd_gym.solvers.final_quality import FinalQualityModel

# The prior mean of each feature's weight in the log-odds of an entry. They
# are a fit to 50 episodes of `crowd/TaskArrangementWorkerHard-v0`, on tuning seeds.
_PRIOR = {
    "any": -2.4,
    "award": 0.7,
    "sub_category_share": 1.7,
    "domain_share": 0.1,
    "same_sub_category": 0.7,
    "same_domain": 0.2,
    "declined": -0.7,
    "age": -0.35,
    "time_left": -0.3,
    "age_if_late": 0.6,
    "time_left_if_late": -0.5,
    "is_new": 0.4,
    "nearness": 0.7,
    "popularity": 0.1,
    "entered": -10.0,
}
_DEVIATION = 0.2
_MEDIAN_AWARD = 42
_BINS_TO_DOUBLE = 3


class PatientRanker(LearningRanker):
    """Ranks by expected reward per day, under a Bayesian logistic model of entry.

    If a worker arrives every `g` days, and with probability `p` makes an entry that earns `r` and
    takes `w` days, the reward per day is `p r / (g + p w)`. For requesters, `r` is the entry's
    marginal gain given the entries expected later. If work takes no time and other workers do not
    fill tasks, this reduces to the expected reward.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        objective: `"worker"`, `"requester"` or `"both"`. `None` follows the env's reward.
        look_ahead: `False` ranks by immediate expected reward under the same model.
        haste: Multiplies the visit rate of a worker who has just arrived.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        objective: str | None = None,
        look_ahead: bool = True,
        haste: float = 1.5,
    ) -> None:
        self._plans = FLAG("look_ahead", look_ahead) and "reactive" in spec.mechanisms
        self._haste: float = number(0.01)("haste", haste)
        super().__init__(spec, seed, objective)

    def reset(self) -> None:
        self._weights = np.array(list(_PRIOR.values()))
        self._covariance = _DEVIATION**2 * np.eye(len(_PRIOR))
        self._final_quality = FinalQualityModel(self._spec)
        # By worker: the kinds of their last entry, and the sub-categories passed over since then.
        self._last: dict[int, Floats] = {}
        self._declined: defaultdict[int, Counter[float]] = defaultdict(Counter)

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        self._features = self._read_features(observation, info["worker"], rows)
        probs = expit(self._features @ self._weights)
        if not self._plans:
            return np.asarray(probs * self._payoffs(observation, rows))

        read = self._layout.read
        work = np.minimum(read(observation, "work")[:rows], read(observation, "days_left"))
        gap = 1 / (self._haste * read(observation, "visit_rate"))
        payoffs = self._final_quality.payoffs(observation, info, rows, self._objective)
        return np.asarray(probs * payoffs / (gap + probs * work))

    def _read_features(self, observation: Observation, worker: int, rows: int) -> Floats:
        read = partial(self._read, observation, rows)
        self._kinds = np.column_stack([read("sub_category"), read("domain")]).round()
        same = self._kinds == self._last.get(worker, -1)
        declined = self._declined[worker]
        features = {
            "any": 1.0,
            "award": (read("award") - _MEDIAN_AWARD) * np.log(2) / _BINS_TO_DOUBLE,
            "sub_category_share": read("sub_category_share"),
            "domain_share": read("domain_share"),
            "same_sub_category": same[:, 0],
            "same_domain": same[:, 1],
            "declined": np.log1p([declined[code] for code in self._kinds[:, 0]]),
        }
        if self._spec.known["features"] == "full":
            features |= self._timing_features(observation, rows)

        table = np.zeros((rows, len(_PRIOR)))
        for column, name in enumerate(_PRIOR):
            table[:, column] = features.get(name, 0.0)
        return table

    def _timing_features(self, observation: Observation, rows: int) -> dict[str, Floats]:
        read = partial(self._read, observation, rows)
        age = np.log(read("age") + 1.5) - 1.5
        left = np.log(read("time_left") + 0.5) - 1.5
        usual_age = self._layout.view(observation, "usual_age")
        late = usual_age - self._layout.view(observation, "usual_time_left")
        apart = np.abs(read("start_gap")) + 0.15
        return {
            "age": age,
            "time_left": left,
            "age_if_late": age * late,
            "time_left_if_late": left * late,
            "is_new": read("is_new"),
            "nearness": np.log1p(2 / (apart**2 * (1 + 8 * read("away")))),
            "popularity": np.log1p(read("recent_entries")),
            "entered": read("entered"),
        }

    def _read(self, observation: Observation, rows: int, name: str) -> Floats:
        """Returns a row field's values for the open tasks, or a context field's one value."""
        values = self._layout.read(observation, name)
        return values[:rows] if values.ndim else values

    def observe(self, transition: Transition) -> None:
        self._final_quality.observe(transition)
        rows, labels = self._examples(transition)
        if not len(rows):
            return

        # One Newton step from the last estimate: the extended Kalman filter of a logistic model.
        features = self._features[rows]
        probs = expit(features @ self._weights)
        curvature = (features.T * probs * (1 - probs)) @ features
        self._covariance = np.linalg.inv(np.linalg.inv(self._covariance) + curvature)
        self._weights += self._covariance @ features.T @ (labels - probs)

        worker = transition.info["worker"]
        if labels.any():
            self._last[worker] = self._kinds[rows[labels.argmax()]]
            self._declined[worker].clear()
        else:
            self._declined[worker].update(self._kinds[rows, 0])
