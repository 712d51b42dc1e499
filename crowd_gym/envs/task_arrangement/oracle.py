"""The paper's six metrics, the random baseline and the oracles."""

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec, Transition
from crowd_gym.core.arrays import Array, Floats, Info, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.simulator import Simulator, zeros
from crowd_gym.envs.task_arrangement import lookahead
from crowd_gym.envs.task_arrangement.generator import log_of, replay_choices
from crowd_gym.envs.task_arrangement.rules import is_interested
from crowd_gym.envs.task_arrangement.source import Source, most_open
from crowd_gym.envs.task_arrangement.state import (
    ARRIVAL,
    ARRIVALS,
    METRICS,
    OPEN_TASKS,
    OVERFLOWS,
    RATES,
    SKIPPED,
    SUMS,
    TOP_K,
    State,
)
from crowd_gym.solvers.final_quality import FinalQualityModel
from crowd_gym.solvers.ranker import Ranker

# Arrivals times rows, in an episode for which the oracle works out every probability.
MAX_PROBS = 8_000_000_000


def metrics(state: State, env: int) -> dict[str, float]:
    total = state.tally[env].sum(axis=0)
    size = state.params.list_size
    shows_all = state.params.ranked and size == state.task_ids.shape[1]
    shows_top = shows_all or size >= TOP_K
    # The completion rates and the quality gains each cover the first task, the top few, and all.
    measurable = [True, shows_top, shows_all] * 2

    def named_metrics(tally: Floats, suffix: str) -> dict[str, float]:
        named = {}
        for name, value, is_measurable in zip(METRICS, tally[SUMS:], measurable, strict=True):
            if is_measurable:
                divisor = max(tally[ARRIVALS], 1) if name in RATES else 1
                named[name + suffix] = float(value / divisor)
        return named

    found = named_metrics(total, "") | {
        "arrivals": float(total[ARRIVALS]),
        "open_tasks": float(total[OPEN_TASKS] / max(total[ARRIVALS], 1)),
        "overflows": float(total[OVERFLOWS]),
    }
    if state.params.reactive:
        found["skipped"] = float(state.cursor[env, SKIPPED])

    months = state.month_ends.astype("datetime64[D]").astype("datetime64[M]")
    months -= np.timedelta64(1, "M")
    for month, tally in zip(months, state.tally[env], strict=True):
        if tally[ARRIVALS]:
            found |= named_metrics(tally, f"/{month}")
    return found


class RandomRanker(Ranker):
    """Shows any open task, or all of them in random order."""

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        return np.zeros(rows)


class MyopicOracle(PrivilegedPolicy, Ranker):
    """Ranks tasks by the probability of interest times the immediate reward.

    It knows the choice model's probabilities in a simulation, and otherwise the interest itself.
    """

    def __init__(
        self, spec: ProblemSpec, seed: int | None = None, *, simulator: Simulator[State, Source]
    ) -> None:
        super().__init__(spec, seed, simulator=simulator)
        source = simulator.source
        self._knows_interest: bool = source.log is not None or self._state.params.ever
        in_advance = not (self._knows_interest or self._state.params.reactive)
        if in_advance and source.stop * source.rows > MAX_PROBS:
            raise InputError(
                f"the market is too large for the oracle: {source.stop:,} arrivals times "
                f"max_tasks={source.rows} must be at most {MAX_PROBS:,}; "
                "lower `max_tasks`, `days` or `density`"
            )

    def reset(self) -> None:
        self._probs: Array | None = None

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        state = self._state
        if state.params.reactive:
            probs = lookahead.entry_probs(state)
        elif self._knows_interest:
            probs = np.array([is_interested(state, 0, row) for row in range(rows)], np.float64)
        else:
            if self._probs is None:
                self._probs = self._choice_probs()
            probs = self._probs[state.cursor[0, ARRIVAL], :rows]
        return np.asarray(probs * self._payoffs(observation, rows))

    def _choice_probs(self) -> Array:
        """Replays the episode's choices, to record each task's probability at each arrival."""
        source = self._simulator.source
        log = log_of(self._state, 0)
        widest = min(source.rows, most_open(log, source.first, source.stop))
        probs = zeros((source.stop, widest), np.float32)
        replay_choices(self._state, source, 0, probs)
        return probs


class LookaheadOracle(MyopicOracle):
    """Also knows the times of each worker's future visits in a reactive market.

    It penalises an entry for the visits that its work would cost, and values a task at its expected
    final quality. In any other market it equals `MyopicOracle`.
    """

    def reset(self) -> None:
        super().reset()
        is_reactive = "reactive" in self._spec.mechanisms
        self._final_quality = FinalQualityModel(self._spec) if is_reactive else None

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        if self._final_quality is None:
            return super()._scores(observation, info, rows)
        payoffs = self._final_quality.payoffs(observation, info, rows, self._objective)
        return lookahead.action_values(self._state, payoffs)

    def observe(self, transition: Transition) -> None:
        if self._final_quality is not None:
            self._final_quality.observe(transition)


POLICIES = {"random": RandomRanker, "myopic-oracle": MyopicOracle, "oracle": LookaheadOracle}
