"""The framework of the paper's Fig. 2: two Q-networks, an aggregator and an explorer."""

import copy
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from torch import nn

from crowd_agents.networks import load_networks, save_networks, seeded, usable_device
from crowd_agents.task_arrangement.ddqn.arrivals import ArrivalModel, poisson_gaps
from crowd_agents.task_arrangement.ddqn.futures import NO_ROW, Future, NextArrival, Predictor
from crowd_agents.task_arrangement.ddqn.learner import Experience, QLearner
from crowd_agents.task_arrangement.ddqn.network import Batch, QNetwork
from crowd_agents.task_arrangement.ddqn.replay_buffer import ReplayBuffer
from crowd_agents.task_arrangement.ddqn.settings import choose_settings, resolve_preset
from crowd_agents.task_arrangement.learner import Action, Features, TrainableRanker
from crowd_gym.core.agent import ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.checks import NONE, PROBABILITY
from crowd_gym.core.saving import Folder
from crowd_gym.core.types import Arguments, JsonObject

_NAME = "ddqn"
# After every this many training steps, an update takes one more batch and comes less often.
_MERGING = 4000
# A trained network would overfit a memory with fewer arrivals than this.
_REFILL = 2000
_WEIGHTS = {"worker": 1.0, "requester": 0.0, "both": 0.25}
# The paper's epsilon is the probability of exploiting.
_FIRST_EPSILON = 0.9
_LAST_EPSILON = 0.98
_LAST_NOISE = 0.1


class _Visit(NamedTuple):
    """What the predictors need to know of one arrival. The arrays have a value for each row."""

    crowd: ArrivalModel
    time: float
    visit_rate: float | None
    days_open: Floats
    work: Floats


class DDQN(TrainableRanker):
    """Ranks by `w * Q_worker + (1 - w) * Q_requester`, and learns online from `observe`.

    A new episode keeps the networks and replay buffers, and resets the arrival model. After `learn`
    the buffers are empty, and the agent neither updates nor explores until they have refilled.

    Args:
        spec: The problem.
        seed: Seeds the agent's random choices.
        objective: `"worker"` is `w=1`, `"requester"` is `w=0` and `"both"` is `w=0.25`.
        w: The aggregator's weight, in place of `objective`.
        preset: `"default"`, or `"paper"` for section VII-B's values. In a reactive market the
            default discounts by time, with other settings to suit, unless `horizon=None`.
        device: Where the networks run, in torch's terms.
        settings: Changes to the preset. An unknown name gives the list of them.
    """

    _name = _NAME
    search_space: ClassVar[Arguments] = {
        "learning_rate": (5e-4, 2e-2, "log"),
        "width": [32, 64, 128],
        "batch": [8, 12, 24, 64],
        "learn_every": [4, 8, 16, 64, 1],
        "copy_every": (5, 2000, "log"),
    }
    # A study that release 0.2 began goes on in the space that it began with.
    _released_search_space: ClassVar[Arguments] = search_space | {
        "batch": [8, 12, 24],
        "learn_every": [4, 8, 16],
        "copy_every": (100, 2000, "log"),
    }

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        objective: str | None = None,
        w: float | None = None,
        preset: str = "default",
        device: str = "cpu",
        **settings: Any,
    ) -> None:
        super().__init__(spec, seed, objective)
        self._predictor = Predictor(spec, self._encode)
        preset = resolve_preset(preset, spec, settings)
        self._settings = choose_settings(preset, settings)
        # It is `None` after loading a save that does not record its preset.
        self._preset: str | None = preset
        w = (PROBABILITY | NONE)("w", w)
        self._w: float = _WEIGHTS[self._objective] if w is None else w
        self._device = usable_device(device)
        self._most_steps = self._settings.most_steps
        self._max_envs = self._settings.envs
        self._arrivals = 0
        self._refilled_at = 0
        # A reactive market shows each worker's rate of visits, which sets the cost of their time.
        self._uses_visit_rate = self._predictor.reactive and self._settings.horizon is not None
        # In training on several envs: each one's arrival model, and values computed in one batch.
        self._arrival_models: dict[int, ArrivalModel] = {}
        self._batched_values: list[Floats] = []
        self._learners = self._make_learners()

    def _make_learners(self) -> dict[str, QLearner]:
        """Makes a learner for each objective that has any weight."""
        settings = self._settings
        gammas = {"worker": settings.gamma_worker, "requester": settings.gamma_requester}
        learners = {}
        for name, weight in self._weights().items():
            # An unused network takes its seed too, so that the other does not depend on `w`.
            with seeded(int(self._rng.integers(2**32))):
                network = QNetwork(self._encode.hot_size, len(self._encode.names), settings)
            if weight:
                learners[name] = QLearner(
                    network, self._predictor, gammas[name], settings, self._device
                )
        return learners

    def _weights(self) -> dict[str, float]:
        return {"worker": self._w, "requester": 1 - self._w}

    def reset(self) -> None:
        self._arrival_model = ArrivalModel(self._encode.hot_size, len(self._layout.context_fields))

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        self._settings.check_open_tasks(rows, self._batches())
        if self._batched_values:
            return self._explore(self._batched_values.pop())
        state = self._encode(observation, rows)
        weights = self._weights()
        values = [weights[name] * each.values(state) for name, each in self._learners.items()]
        return self._explore(np.sum(values, axis=0))

    def _reset_env(self, env: int) -> None:
        self.reset()
        self._arrival_models[env] = self._arrival_model

    def _act_in_envs(
        self, observations: Sequence[Observation], infos: Sequence[Info]
    ) -> list[Action]:
        # `_scores` takes each env's values from the end of this list.
        self._batched_values = self._values_in_one_batch(observations, infos)[::-1]
        try:
            return super()._act_in_envs(observations, infos)
        finally:
            self._batched_values = []

    def _values_in_one_batch(
        self, observations: Sequence[Observation], infos: Sequence[Info]
    ) -> list[Floats]:
        """Returns the values in each env with an open task, or none unless there are several."""
        is_open = np.array([info["task_ids"] for info in infos]) >= 0
        sizes = is_open.sum(axis=1)
        sizes = sizes[sizes > 0]
        if len(sizes) <= 1:
            return []

        self._settings.check_open_tasks(sizes.max(), self._batches())
        rows = self._encode.batch(np.array(observations), is_open)
        batch = Batch.packed(rows, sizes, self._device)
        weights = self._weights()
        values = [weights[name] * each.batch_values(batch) for name, each in self._learners.items()]
        total = np.sum(values, axis=0)
        ends = [0, *sizes.cumsum().tolist()]
        return [total[start:end] for start, end in pairwise(ends)]

    def _explore(self, values: Floats) -> Floats:
        """Section VI-B: a random task now and then, or for a list, noise on the values."""
        settings = self._settings
        is_refilling = self._arrivals < self._refilled_at and not self._is_training
        gains_by_exploring = settings.learn_every > 0 and not self._sees_choice
        explores = settings.always_explore or gains_by_exploring
        if is_refilling or not explores:
            return values

        settled = min(self._arrivals / settings.settling, 1.0)
        epsilon = _FIRST_EPSILON
        if not self._ranks:
            epsilon += settled * (_LAST_EPSILON - _FIRST_EPSILON)
        if self._rng.random() < epsilon:
            return values
        if not self._ranks:
            return self._rng.random(len(values))
        return self._rng.normal(values, values.std() * (1 + settled * (_LAST_NOISE - 1)))

    def observe(self, transition: Transition) -> None:
        self._learn_from([transition], [self._arrival_model])

    def _observe_in_envs(self, transitions: Sequence[Transition]) -> None:
        self._learn_from(transitions, [self._arrival_models[k] for k in range(len(transitions))])

    def _learn_from(self, transitions: Sequence[Transition], crowds: list[ArrivalModel]) -> None:
        """Stores one arrival from each env, and makes the updates that are due."""
        if not self._settings.learn_every:
            return

        observations = np.array([each.observation for each in transitions])
        days_open = self._predictor.days_open(observations, [each.info for each in transitions])
        work = self._predictor.work(observations)
        is_open = days_open > -np.inf
        hot, dense = self._encode.batch(observations, is_open)
        ends = [0, *is_open.sum(axis=1).cumsum().tolist()]
        rates = [None] * len(transitions)
        if self._uses_visit_rate:
            rates = self._layout.read(observations, "visit_rate").tolist()

        batches = self._batches()
        for env, transition in enumerate(transitions):
            rows = slice(ends[env], ends[env + 1])
            time = transition.info["time"]
            visit = _Visit(crowds[env], time, rates[env], days_open[env], work[env])
            self._remember(transition, Features(hot[rows], dense[rows]), visit)
            self._arrivals += 1
            self._update_if_due(batches)

    def _update_if_due(self, batches: int) -> None:
        is_due = self._arrivals % (batches * self._settings.learn_every) == 0
        if is_due and self._arrivals > self._refilled_at:
            for learner in self._learners.values():
                if learner.memory.entries:
                    learner.learn(self._rng, batches)

    def _batches(self) -> int:
        """Returns the batches per update. Larger updates are cheaper, and steadier late on."""
        if not self._is_training:
            return 1
        return min(1 + self._training_steps // _MERGING, self._settings.merge)

    def _record_arrival(
        self, transition: Transition, state: Features, visit: _Visit, entered: int
    ) -> None:
        shares, context = self._predictor.profile(transition.observation, entered, len(state.hot))
        work = 0.0 if entered == NO_ROW else visit.work[entered]
        visit.crowd.arrive(transition.info["worker"], visit.time, state.hot, shares, context, work)

    def _remember(self, transition: Transition, state: Features, visit: _Visit) -> None:
        """Stores a transition for each task whose interest is known: completed, or passed over."""
        observation = transition.observation
        entered = int(transition.next_info["entered_row"])
        needs_arrival_model = not self._uses_visit_rate or self._settings.next_worker != "same"
        if needs_arrival_model:
            self._record_arrival(transition, state, visit, entered)

        rows, labels = self._examples(transition)
        if not len(rows):
            return

        gains = self._gains(observation, len(state.hot))
        # Where the log is seen, the platform learns of the entry whatever it showed.
        sees_log = self._spec.known["history"] == "log"
        # A dueling network learns what a completion adds even from tasks that were passed over.
        predicted = range(len(rows)) if self._settings.is_dueling else labels.nonzero()[0]
        for name, learner in self._learners.items():
            arrivals = self._next_arrivals(name, visit)
            future = partial(Future, observation, visit.days_open)
            skipped = future(arrivals, entered if sees_log else NO_ROW)
            completed = [skipped] * len(rows)
            for k in predicted:
                row = int(rows[k])
                if self._predictor.reactive and self._follows_worker(name):
                    arrivals = self._next_arrivals(name, visit, float(visit.work[row]))
                completed[k] = future(arrivals, entered if sees_log else row, row, gains[row])
            payoffs = np.ones(len(rows)) if name == "worker" else gains[rows]
            learner.remember(Experience(state, rows, labels, payoffs, completed, skipped))

    def _follows_worker(self, learner: str) -> bool:
        return learner == "worker" or self._settings.next_worker == "same"

    def _next_arrivals(self, learner: str, visit: _Visit, work: float = 0.0) -> list[NextArrival]:
        """Predicts who comes next and when. A worker comes again only after their `work` days."""
        crowd = visit.crowd
        settings = self._settings
        if not self._learners[learner].gamma:
            return []

        if self._follows_worker(learner):
            if visit.visit_rate is None:
                gaps = crowd.own_gaps.outcomes(visit.days_open - work, settings.gaps)
            else:
                gaps = poisson_gaps(visit.visit_rate, settings.gaps)
            return [NextArrival(prob, work + days) for prob, days in gaps]

        threshold = settings.threshold if settings.next_worker == "likely" else None
        return [
            NextArrival(prob * share, days, profile)
            for prob, days in crowd.all_gaps.outcomes(visit.days_open, settings.gaps)
            for share, profile in crowd.next_workers(visit.time + days, threshold)
        ]

    def _end_training(self) -> None:
        self._refilled_at = self._arrivals + min(self._training_steps, _REFILL)
        self._arrival_models = {}
        for learner in self._learners.values():
            learner.memory = ReplayBuffer(self._settings.memory)

    def _networks(self) -> nn.ModuleDict:
        pairs = {
            name: nn.ModuleList([each.online, each.target]) for name, each in self._learners.items()
        }
        return nn.ModuleDict(pairs)

    def save(self, folder: Folder) -> None:
        """Writes the networks, settings and step counts to `folder`, but not the replay buffers."""
        settings = {
            "arguments": {"w": self._w, **asdict(self._settings)},
            "preset": self._preset,
            "arrivals": self._arrivals,
            "practised": self._training_steps,
            "updates": {name: learner.updates for name, learner in self._learners.items()},
        }
        save_networks(folder, self._spec, _NAME, settings, self._networks())

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Loads a saved agent.

        Args:
            folder: The folder that `save` wrote.
            spec: The problem to play.
            seed: Seeds the agent's random choices.
            changes: Replacements for the saved arguments, such as `learn_every=0`.

        Returns:
            The agent, ready to act.

        Raises:
            InputError: If the folder is damaged, or was saved for another agent or problem.
        """

        def build(settings: JsonObject) -> tuple[Self, nn.Module]:
            # A save from before `horizon` existed discounts by arrival, in any market.
            arguments = {"horizon": None, **settings["arguments"], **changes}
            agent = cls(spec, seed, **arguments)
            agent._preset = settings.get("preset")
            agent._arrivals = settings["arrivals"]
            agent._training_steps = settings.get("practised", 0)
            agent._end_training()
            for name, learner in agent._learners.items():
                learner.updates = settings["updates"][name]

            networks = agent._networks()
            # A new `w` of 0 or 1 leaves one saved pair of networks unused.
            for name in settings["updates"].keys() - agent._learners.keys():
                networks[name] = copy.deepcopy(next(iter(networks.values())))
            return agent, networks

        return load_networks(folder, spec, _NAME, build)
