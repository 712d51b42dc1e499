"""Base classes for rankers that learn: feature encoding, labels and the training loop."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Bools, Floats, Info, Ints, Observation
from crowd_gym.core.checks import NONE, whole
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.layout import Layout
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.types import VectorEnv
from crowd_gym.solvers.ranker import Ranker, open_rows

KINDS = ("category", "sub_category", "domain", "award")
MAX_STEPS_CHECK = whole(1) | NONE
_STEPS = 20_000
# With fewer steps for each env, training would see only the beginnings of episodes.
_MIN_STEPS_PER_ENV = 1000

# One row, or for a ranked list a score for each row.
Action: TypeAlias = int | Array


class Features(NamedTuple):
    """Each open task's active one-hot columns, and its numeric fields joined to the worker's."""

    hot: Ints  # (row, kind)
    dense: Array  # (row, field)


class Encoder:
    """The paper's state transformer: each task's features, joined to the worker's."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        fields = layout.row_fields
        self._coded = np.array([k for k, field in enumerate(fields) if field.categories])
        self._plain = np.array([k for k, field in enumerate(fields) if not field.categories])
        self._scales = np.array([fields[k].scale for k in self._coded])
        sizes = [fields[k].categories for k in self._coded]
        self.offsets = np.cumsum([0, *sizes[:-1]])
        self.hot_size = sum(sizes)
        self.names = [fields[k].name for k in self._plain] + [f.name for f in layout.context_fields]

    def __call__(self, observation: Observation, rows: int) -> Features:
        return self._join(self._layout.table(observation)[:rows], self._layout.context(observation))

    def batch(self, observations: Observation, is_open: Bools) -> Features:
        """Encodes the rows that `is_open` marks, one observation after another."""
        contexts = self._layout.context(observations).repeat(is_open.sum(axis=1), axis=0)
        return self._join(self._layout.table(observations)[is_open], contexts)

    def hot(self, table: Array) -> Ints:
        return np.asarray(
            (table[..., self._coded] * self._scales + 0.5).astype(np.int64) + self.offsets
        )

    def _join(self, table: Array, context: Array) -> Features:
        dense = np.empty((len(table), len(self.names)), np.float32)
        dense[:, : len(self._plain)] = table[:, self._plain]
        dense[:, len(self._plain) :] = context
        return Features(self.hot(table), dense)


class LearningRanker(Ranker):
    """A ranker that learns online, from scratch in each episode."""

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, objective: str | None = None
    ) -> None:
        self._encode = Encoder(spec.layout)
        # Whether the platform sees the one task of interest, and so has a label for every row.
        self._sees_choice = spec.known["history"] == "log" and spec.known["interest"] == "logged"
        super().__init__(spec, seed, objective)

    def _read_rows(self, transition: Transition) -> Ints:
        """The rows that the worker read, from the top down to the one that they completed."""
        if not self._ranks:
            is_open = transition.info["task_ids"][transition.action] >= 0
            return np.array([transition.action] if is_open else [], np.int64)

        scores = transition.action[: open_rows(transition.info)]
        shown = (-scores).argsort(kind="stable")[: self._spec.known["list_size"]]
        found = (shown == transition.next_info["completed_row"]).nonzero()[0]
        return np.asarray(shown[: found[0] + 1] if len(found) else shown)

    def _examples(self, transition: Transition) -> tuple[Ints, Floats]:
        """Returns the rows for which the worker's interest was observed, and their 0/1 labels."""
        next_info = transition.next_info
        entered = next_info["entered_row"]
        if self._sees_choice:
            rows = np.arange(open_rows(transition.info))
        else:
            rows = self._read_rows(transition)
            if entered >= 0 and rows.tolist() != [entered]:
                rows = np.union1d(rows, [entered])
        is_interested = (rows == entered) | (rows == next_info["completed_row"])
        return rows, is_interested.astype(np.float64)


class TrainableRanker(LearningRanker):
    """A ranker that learns online and can also be pretrained. `reset` keeps pretrained weights."""

    # It learns online, so it can act without training, but it uses a training budget if given one.
    trained = True
    takes_budget = True
    _name: str
    _most_steps: int | None
    _training_steps = 0
    _is_training = False
    _max_envs = 1

    def learn(self, make_envs: Callable[..., VectorEnv], steps: int | None = None) -> None:
        """Trains over as many episodes as needed, and stops at `most_steps` with a warning.

        Args:
            make_envs: Makes the vector envs to train on.
            steps: The training budget in env steps. `None` is 20,000.
        """
        make_envs = MakeEnvs.of(make_envs)
        wanted = self._steps_to_train(make_envs, steps)
        count = min(max(wanted // _MIN_STEPS_PER_ENV, 1), self._max_envs)
        self._is_training = True
        self._is_observing = True
        try:
            if wanted % count:
                self._train(make_envs(1), wanted % count)
            self._train(make_envs(count), wanted // count)
        finally:
            self._is_training = False
        self._end_training()

    def _steps_to_train(self, make_envs: MakeEnvs, steps: int | None) -> int:
        """Returns what is left of the budget, which it cuts to `most_steps` with a warning."""
        wanted = make_envs.steps_left(steps, _STEPS)
        done = make_envs.steps_done
        most = self._most_steps
        if most is None or done + wanted <= most:
            return wanted
        message = f"{self._name} trains for {most:,} of its {done + wanted:,} steps"
        warnings.warn(f"{message}; most_steps=None uses them all", DataWarning, stacklevel=3)
        return make_envs.steps_left(max(most - done, 0), _STEPS)

    def _train(self, envs: VectorEnv, steps: int) -> None:
        """Takes `steps` steps in each env. Ended envs are reset at once, which costs no step."""
        count = envs.num_envs
        ended = np.ones(count, np.bool_)
        observations: list[Observation] = [np.empty(0, np.float32)] * count
        infos: list[Info] = [{}] * count
        for _ in range(steps):
            if ended.any():
                firsts, first_infos = self._reset_ended(envs, ended)
                for env in np.flatnonzero(ended).tolist():
                    observations[env] = firsts[env].copy()
                    infos[env] = first_infos[env]
                    self._reset_env(env)

            actions = self._act_in_envs(observations, infos)
            self._training_steps += count
            batch, rewards, terminated, truncated, batched_info = envs.step(np.array(actions))
            afters = list(batch.copy())
            next_infos = _unbatched(batched_info)
            parts = observations, infos, actions, afters, rewards, terminated, truncated, next_infos
            self._observe_in_envs(list(map(Transition, *parts)))

            observations = afters
            infos = next_infos
            ended = terminated | truncated

    def _reset_ended(self, envs: VectorEnv, ended: Bools) -> tuple[Observation, list[Info]]:
        seeds = [int(self._rng.integers(2**62)) if each else None for each in ended]
        options = None if ended.all() else {"reset_mask": ended}
        # Gymnasium annotates one seed, but its vector envs also take a list.
        observations, info = envs.reset(seed=seeds, options=options)  # type: ignore[arg-type]
        return observations, _unbatched(info)

    # A ranker that trains on several envs overrides the next three methods.

    def _reset_env(self, env: int) -> None:
        self.reset()

    def _act_in_envs(
        self, observations: Sequence[Observation], infos: Sequence[Info]
    ) -> list[Action]:
        return list(map(self.act, observations, infos))

    def _observe_in_envs(self, transitions: Sequence[Transition]) -> None:
        self.observe(*transitions)

    def _end_training(self) -> None:
        """Drops the state that is not saved, so that a loaded agent acts like the original."""


def _unbatched(infos: Info) -> list[Info]:
    """Splits a vector env's info into one for each env."""
    keys = [key for key in infos if not key.startswith("_")]
    envs = zip(*(infos[key] for key in keys), strict=True)
    return [dict(zip(keys, values, strict=True)) for values in envs]
