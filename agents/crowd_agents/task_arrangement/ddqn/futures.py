"""The paper's two future-state predictors, which give next states and their probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crowd_agents.task_arrangement.ddqn.arrivals import Profile
from crowd_agents.task_arrangement.learner import KINDS, Encoder, Features
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Bools, Floats, Info, Ints, Observation

NO_ROW = -1
_NEVER = 1e9
_MARKET = ("days_left", "visits_lost")
# A profile has no per-task history, so its worker is treated as new to every task.
_NO_HISTORY = {"entered": 0, "is_new": 1, "start_gap": _NEVER, "deadline_gap": _NEVER}


class NextArrival(NamedTuple):
    """One possible next arrival. Without a profile it is the same worker's, as in MDP(w)."""

    prob: float
    days: float
    profile: Profile | None = None


@dataclass(slots=True, eq=False)
class Future:
    """One outcome of an arrival. Its next states are predicted when their value is needed.

    Attributes:
        observation: The observation at the arrival.
        days_open: How long each row's task can still be shown.
        next_arrivals: The possible next arrivals.
        entered: The row of the task that the platform knows the worker to have entered.
        completed: The row of the task whose quality rises.
        gain: The rise in that quality.
        value: The expected value of the next states, cached until the target network changes.
        valued_at: The number of copies to the target network when `value` was computed.
    """

    observation: Observation
    days_open: Floats
    next_arrivals: Sequence[NextArrival]
    entered: int = NO_ROW
    completed: int = NO_ROW
    gain: float = 0.0
    value: float = 0.0
    valued_at: int = -1


class Predictor:
    """Predicts next observations in batches. As in the paper, no new task appears in them."""

    def __init__(self, spec: ProblemSpec, encode: Encoder) -> None:
        layout = spec.layout
        self._layout = layout
        self._encode = encode
        self._full = spec.known["features"] == "full"
        self.reactive = "reactive" in spec.mechanisms
        # A profile replaces every context field except those that describe the market.
        self._personal = np.array([f.name not in _MARKET for f in layout.context_fields])
        self._shares = [f"{kind}_share" for kind in KINDS]
        self._memory = next(f.scale for f in layout.context_fields if f.name == "remembered")

    def profile(self, observation: Observation, entered: int, rows: int) -> tuple[Array, Array]:
        """Returns the worker's shares of the open tasks' codes, and the context, after a visit."""
        if entered != NO_ROW:
            (observation,) = self._after_entry(observation[None].copy(), np.array([entered]))
        shares = [self._layout.view(observation, name)[:rows] for name in self._shares]
        return np.column_stack(shares), self._layout.context(observation)

    def work(self, observations: Observation) -> Floats:
        """Returns the days for which entering each row's task keeps the worker away."""
        if self.reactive:
            return self._layout.read(observations, "work")
        return np.zeros((len(observations), self._layout.rows))

    def days_open(self, observations: Observation, infos: Sequence[Info]) -> Floats:
        """Returns how long each row's task can still be shown, and minus infinity for padding."""
        deadlines = np.array([info["deadlines"] for info in infos])
        times = np.array([info["time"] for info in infos])
        ids = np.array([info["task_ids"] for info in infos])
        days = deadlines - times[:, None]
        if self.reactive:
            days = np.minimum(days, self._layout.read(observations, "days_left")[:, None])
        return np.where(ids >= 0, days, -np.inf)

    def states(
        self, futures: Sequence[Future], arrivals: Sequence[NextArrival], is_open: Bools
    ) -> Features:
        """Returns each future's state at its next arrival, as the rows that `is_open` marks."""
        later = self._after_outcomes(futures)
        self._pass_time(later, np.array([arrival.days for arrival in arrivals]))
        # One Q-network's next arrivals all have a profile, or none has.
        profiles = [arrival.profile for arrival in arrivals if arrival.profile]
        if profiles:
            self._set_workers(later, profiles)
        return self._encode.batch(later, is_open)

    def _after_outcomes(self, futures: Sequence[Future]) -> Observation:
        """Returns each future's observation, with its entry and its completion applied."""
        later = np.array([future.observation for future in futures])
        entered, completed = np.array([(each.entered, each.completed) for each in futures]).T

        with_entry = np.flatnonzero(entered != NO_ROW)
        if len(with_entry):
            later[with_entry] = self._after_entry(later[with_entry], entered[with_entry])

        with_gain = np.flatnonzero(completed != NO_ROW)
        if len(with_gain):
            gains = np.array([futures[k].gain for k in with_gain.tolist()])
            later[with_gain] = self._after_gain(later[with_gain], completed[with_gain], gains)
        return later

    def _pass_time(self, later: Observation, days: Floats) -> None:
        """Advances the timing features of each observation, in place, by its `days`."""
        layout = self._layout
        if self._full:
            layout.write(later, "age", layout.read(later, "age") + days[:, None])
            layout.write(later, "time_left", layout.read(later, "time_left") - days[:, None])
            layout.write(later, "away", days)
            layout.write(later, "is_new", 0.0)
        if self.reactive:
            layout.write(later, "days_left", layout.read(later, "days_left") - days)

    def _after_entry(self, observations: Observation, rows: Ints) -> Observation:
        """Updates each worker's features, in place, for their entry to the task in that row."""
        layout = self._layout
        entries = (np.arange(len(rows))[:, None], rows[:, None])
        kept = np.minimum(layout.read(observations, "remembered").round(), self._memory - 1)
        layout.write(observations, "remembered", kept + 1)
        counts = kept.astype(np.float32)[:, None]
        for kind, name in zip(KINDS, self._shares, strict=True):
            codes = layout.view(observations, kind)
            shares = layout.view(observations, name)
            shares[:] = (counts * shares + (codes == codes[entries])) / (counts + 1)

        if self._full:
            layout.view(observations, "entered")[entries] = 1
            ages = layout.read(observations, "age")
            left = layout.read(observations, "time_left")
            layout.write(observations, "start_gap", ages[entries] - ages)
            layout.write(observations, "deadline_gap", left - left[entries])

        if self.reactive:
            work = layout.read(observations, "work")[entries][:, 0]
            days = np.minimum(work, layout.read(observations, "days_left"))
            lost = days * layout.read(observations, "visit_rate")
            lost += layout.read(observations, "visits_lost")
            layout.write(observations, "visits_lost", lost)
        return observations

    def _after_gain(self, observations: Observation, rows: Ints, gains: Floats) -> Observation:
        qualities = self._layout.read(observations, "task_quality")
        qualities[np.arange(len(rows)), rows] += gains
        self._layout.write(observations, "task_quality", qualities)
        return observations

    def _set_workers(self, observations: Observation, profiles: Sequence[Profile]) -> None:
        layout = self._layout
        shares, contexts = map(np.array, zip(*profiles, strict=True))
        np.copyto(layout.context(observations), contexts, where=self._personal)
        hot = self._encode.hot(layout.table(observations))
        for kind, name in enumerate(self._shares):
            layout.view(observations, name)[:] = np.take_along_axis(shares, hot[..., kind], axis=1)
        if self._full:
            for name, value in _NO_HISTORY.items():
                layout.write(observations, name, value)
