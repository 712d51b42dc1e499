"""A model-based agent with posteriors over quality and capacity, which plans whole rounds."""

import numpy as np

from crowd_agents.agile_manager.qualities import MIN_LIKELIHOOD, Qualities, success_probs
from crowd_gym.core.agent import BaseAgent, ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Floats, Info, Observation
from crowd_gym.core.checks import FLAG, number
from crowd_gym.solvers.rounds import (
    EFFORT,
    LOW_QUALITY,
    SUCCEEDED,
    VALUE,
    check_round_size,
    improve_plan,
    make_round,
    on_time,
    search_plan,
    with_fatigue,
)

_SLOWEST = np.linspace(0.2, 1.0, 17)
_ROUNDS_TO_REPAY = 4
# Only a full queue shows how much a worker can do, so the capacity estimate is optimistic.
_CAPACITY_QUANTILE = 0.8


class BayesPlanner(BaseAgent):
    """Infers each worker's quality from task outcomes, and plans under uncertain capacity.

    It has no knowledge of the game's levels. It also learns how far capacity falls short of
    productivity, and how quality correlates with productivity in this team. With fatigue it
    penalises overload, and with turnover it resets the posterior of each new worker.

    Args:
        spec: The problem.
        seed: Seeds tie-breaking.
        curiosity: The exploration bonus for each posterior standard deviation of a task's success
            probability, in units of the mean task value. It decays over the last rounds.
        pooling: Whether to learn how quality correlates with productivity.
        look_ahead: Whether to count the cost of fatigue in later rounds.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        curiosity: float = 0.5,
        pooling: bool = True,
        look_ahead: bool = True,
    ) -> None:
        check_round_size(spec.known["tasks_per_round"], spec.layout.rows)
        super().__init__(spec, seed)
        self._curiosity: float = number(0)("curiosity", curiosity)
        self._pooling: bool = FLAG("pooling", pooling)
        look_ahead = FLAG("look_ahead", look_ahead)
        self._has_turnover = "turnover" in spec.mechanisms
        self._has_fatigue = "fatigue" in spec.mechanisms
        self._changing = self._has_turnover or self._has_fatigue
        self._fatigue: float = spec.known["fatigue"] if self._has_fatigue and look_ahead else 0.0
        self.reset()

    def reset(self) -> None:
        self._qualities = Qualities(self._layout.rows, self._pooling, split=self._changing)
        self._slowest_weights = np.full(len(_SLOWEST), 1 / len(_SLOWEST))
        self._queues: list[list[float]] = [[] for _ in range(self._layout.rows)]
        self._given: list[int] = []
        self._rounds_left: int = self._spec.known["rounds"]

    def act(self, observation: Observation, info: Info) -> int:
        if not self._given:
            self._plan_round(observation, info)
        return int(self._plan[len(self._given)])

    def observe(self, transition: Transition) -> None:
        tasks = transition.info["tasks"]
        worker = int(transition.action)
        if transition.next_info["invalid_action"]:
            worker = -1
        else:
            self._queues[worker].append(float(tasks[len(self._given), EFFORT]))
        self._given.append(worker)
        if len(self._given) == len(tasks):
            self._end_round(transition)

    def _end_round(self, transition: Transition) -> None:
        self._learn_qualities(transition.info["tasks"], transition.next_info["outcomes"])
        self._learn_capacity(transition.observation, transition.next_observation)
        if self._has_turnover:
            newcomers = self._newcomers(transition.next_observation)
            self._qualities.replace(newcomers, self._base_productivity(transition.observation))
        self._given = []
        self._rounds_left -= 1

    def _newcomers(self, observation: Observation) -> Array:
        if self._spec.observation == "events":
            return self._layout.view(observation, "just_replaced") > 0
        return np.asarray(self._layout.view(observation, "tenure") == 0)

    def _plan_round(self, observation: Observation, info: Info) -> None:
        tasks = info["tasks"]
        productivity = self._layout.read(observation, "productivity").round()
        probs, std = self._predict_success(observation, tasks)
        probs += 1e-6 * self._rng.random(len(productivity))  # Breaks ties.

        backlog = np.array([sum(queue) for queue in self._queues], np.float64)
        slowest = _SLOWEST[self._slowest_weights.cumsum().searchsorted(_CAPACITY_QUANTILE)]
        problem = make_round(
            tasks, probs, info["skills"], backlog, productivity, slowest, self._rounds_left
        )
        problem = with_fatigue(problem, self._fatigue, self._rounds_left)

        later = min((self._rounds_left - 1) / _ROUNDS_TO_REPAY, 1.0)
        lesson = self._curiosity * later * float(tasks[:, VALUE].mean()) * std
        problem = problem._replace(lesson=lesson)

        if self._changing:
            self._plan = search_plan(problem, self._rng)
        else:
            self._plan = improve_plan(problem, np.full(len(tasks), -1))

    def _predict_success(self, observation: Observation, tasks: Array) -> tuple[Floats, Floats]:
        """Returns the mean and deviation of the probability of success, as (task, worker)."""
        if self._spec.known["rules"] == "paper":
            probs = np.tile(self._layout.read(observation, "reputation"), (len(tasks), 1))
            return probs, np.zeros_like(probs)
        posteriors = self._qualities.posteriors(self._base_productivity(observation))
        success = success_probs(tasks)
        probs = success @ posteriors.T
        return probs, np.sqrt(np.maximum(success**2 @ posteriors.T - probs**2, 0))

    def _base_productivity(self, observation: Observation) -> Floats:
        """Returns the approximate productivity without fatigue."""
        productivity = self._layout.read(observation, "productivity").round()
        if self._has_fatigue:
            productivity /= 1 - self._layout.read(observation, "fatigue")
        return productivity

    def _learn_qualities(self, tasks: Array, outcomes: Array) -> None:
        for worker, success, outcome in zip(
            self._given, success_probs(tasks), outcomes, strict=True
        ):
            if worker >= 0 and outcome in (SUCCEEDED, LOW_QUALITY):
                self._qualities.learn(worker, success if outcome == SUCCEEDED else 1 - success)

    def _learn_capacity(self, before: Observation, after: Observation) -> None:
        """Capacity was enough for the finished tasks, but not for the next one as well."""
        waiting = np.rint(self._layout.read(after, "backlog_tasks")).astype(int)
        speeds = self._layout.read(before, "productivity").round()
        for queue, left, speed in zip(self._queues, waiting, speeds, strict=True):
            finished = len(queue) - left
            done = sum(queue[:finished])
            next_too = sum(queue[: finished + 1]) if left else np.inf
            self._slowest_weights *= [
                MIN_LIKELIHOOD
                + on_time(float(done), speed, each, 1.0)
                - on_time(next_too, speed, each, 1.0)
                for each in _SLOWEST
            ]
            self._slowest_weights /= self._slowest_weights.sum()
            del queue[:finished]
