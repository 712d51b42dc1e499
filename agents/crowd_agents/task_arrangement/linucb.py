"""LinUCB (Li et al., 2010), as Shan et al. adapt it to tasks and workers."""

import json
import math
from typing import Any, ClassVar, Self

import numpy as np

from crowd_agents.task_arrangement.learner import MAX_STEPS_CHECK, TrainableRanker
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Floats, Info, Ints, Observation
from crowd_gym.core.checks import number
from crowd_gym.core.errors import SavedAgentError
from crowd_gym.core.jit import compiled
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.core.types import Arguments


class LinUCB(TrainableRanker):
    """Ranks by the upper confidence bound of a ridge regression, updated after every arrival.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        objective: `"worker"`, `"requester"` or `"both"`. `None` follows the env's reward. For
            requesters it predicts the quality gain.
        alpha: The width of the bound.
        most_steps: Training stops here, with a warning, whatever its budget.
    """

    _name = "linucb"
    search_space: ClassVar[Arguments] = {"alpha": (0.01, 3.0, "log")}

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        objective: str | None = None,
        alpha: float = 0.05,
        most_steps: int | None = 300_000,
    ) -> None:
        self._alpha: float = number(0)("alpha", alpha)
        self._most_steps = MAX_STEPS_CHECK("most_steps", most_steps)
        super().__init__(spec, seed, objective)

    def reset(self) -> None:
        if self._training_steps:
            return
        size = len(self._encode.names) + self._encode.hot_size
        self._inverse = np.eye(size)
        self._weights = np.zeros(size)
        # A code gets its column when first met, so that unused codes cost nothing.
        self._column_of = np.full(self._encode.hot_size, -1)
        self._used = len(self._encode.names)

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        hot, self._dense = self._encode(observation, rows)
        if (self._column_of[hot] < 0).any():
            unseen = np.unique(hot[self._column_of[hot] < 0])
            self._column_of[unseen] = self._used + np.arange(len(unseen))
            self._used += len(unseen)
        self._hot = self._column_of[hot]
        return _bounds(self._inverse, self._weights, self._hot, self._dense, self._alpha)

    def observe(self, transition: Transition) -> None:
        rows, labels = self._examples(transition)
        if len(rows):
            targets = labels * self._payoffs(transition.observation, len(self._hot))[rows]
            _update(
                self._inverse,
                self._weights,
                self._used,
                self._hot[rows],
                self._dense[rows],
                targets,
            )

    def save(self, folder: Folder) -> None:
        """Writes the model to `folder` as JSON, which needs no optional dependency."""
        used = self._used
        arguments = {
            "objective": self._objective,
            "alpha": self._alpha,
            "most_steps": self._most_steps,
        }
        parts = {
            "inverse": self._inverse[:used, :used].tolist(),
            "weights": self._weights[:used].tolist(),
            "columns": self._column_of.tolist(),
        }
        settings = {"arguments": arguments, "practised": self._training_steps}
        saved = Saved(self._name, settings, json.dumps(parts).encode())
        write_saved(folder, self._spec, saved, "json")

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Loads a saved agent.

        Args:
            folder: The folder that `save` wrote.
            spec: The problem to play.
            seed: Seeds the agent's random choices.
            changes: Replacements for the saved arguments, such as `alpha=0`.

        Returns:
            The agent, ready to act.

        Raises:
            InputError: If the folder is damaged, or was saved for another agent or problem.
        """
        saved = read_saved(folder, spec, cls._name)
        try:
            agent = cls(spec, seed, **{**saved.settings["arguments"], **changes})
            agent._restore(**json.loads(saved.weights))
            agent._training_steps = max(saved.settings["practised"], 1)
        except (KeyError, TypeError, ValueError) as error:
            raise SavedAgentError(
                folder, f"its settings and weights do not fit this env: {error}"
            ) from None
        return agent

    def _restore(
        self, inverse: list[list[float]], weights: list[float], columns: list[int]
    ) -> None:
        used = len(weights)
        self._used = used
        self._inverse[:used, :used] = inverse
        self._weights[:used] = weights
        self._column_of[:] = columns
        # The compiled code trusts these indices.
        met = np.sort(self._column_of[self._column_of >= 0])
        if met.tolist() != list(range(len(self._encode.names), used)):
            raise ValueError("its codes and columns do not match")


@compiled
def _sparse(hot: Ints, dense: Array) -> tuple[Ints, Floats]:
    columns = np.concatenate((np.arange(len(dense)), hot))
    return columns, np.concatenate((dense.astype(np.float64), np.ones(len(hot))))


@compiled
def _bounds(inverse: Floats, weights: Floats, hot: Ints, dense: Array, alpha: float) -> Floats:
    bounds = np.empty(len(hot))
    for row in range(len(hot)):
        columns, values = _sparse(hot[row], dense[row])
        mean = variance = 0.0
        for a in range(len(columns)):
            mean += weights[columns[a]] * values[a]
            across = 0.0
            for b in range(a):
                across += inverse[columns[a], columns[b]] * values[b]
            variance += values[a] * (2 * across + inverse[columns[a], columns[a]] * values[a])
        bounds[row] = mean + alpha * math.sqrt(max(variance, 0.0))
    return bounds


@compiled
def _update(
    inverse: Floats, weights: Floats, used: int, hot: Ints, dense: Array, targets: Floats
) -> None:
    """Recursive least squares: Sherman and Morrison's update, one example at a time."""
    for row in range(len(hot)):
        columns, values = _sparse(hot[row], dense[row])
        direction = np.zeros(used)
        error = targets[row]
        spread = 1.0
        for a in range(len(columns)):
            error -= weights[columns[a]] * values[a]
            for b in range(used):
                direction[b] += inverse[columns[a], b] * values[a]
        for a in range(len(columns)):
            spread += direction[columns[a]] * values[a]
        for a in range(used):
            step = direction[a] / spread
            weights[a] += step * error
            for b in range(used):
                inverse[a, b] -= step * direction[b]
