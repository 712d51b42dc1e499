"""The paper's six metrics, the random baseline and the oracles."""

from typing import Any

import numpy as np

from crowd_gym.core.agent import PrivilegedPolicy, ProblemSpec, Transition
from crowd_gym.core.arrays import Floats, Info, Observation
from crowd_gym.core.errors import InputError
from crowd_gym.core.simulator import zeros
from crowd_gym.data.market.log import Log
from crowd_gym.envs.task_arrangement import lookahead
from crowd_gym.envs.task_arrangement.generator import simulate
from crowd_gym.envs.task_arrangement.rules import is_interested
from crowd_gym.envs.task_arrangement.source import most_open
from crowd_gym.envs.task_arrangement.state import (
    ARRIVAL,
    ARRIVALS,
    METRICS,
    OPEN_TASKS,
    OVERFLOWS,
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
    rows = state.task_ids.shape[1]
    whole = state.params.ranked and size == rows
    allowed = [True, whole or size >= TOP_K, whole] * 2

    def named_metrics(tally: Floats, suffix: str) -> dict[str, float]:
        return {
            name + suffix: float(value / (max(tally[ARRIVALS], 1) if "cr" in name else 1))
            for name, value, known in zip(METRICS, tally[SUMS:], allowed, strict=True)
            if known
        }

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
        found |= named_metrics(tally, f"/{month}") if tally[ARRIVALS] else {}
    return found


class RandomRanker(Ranker):
    """Shows any open task, or all of them in random order."""

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        return np.zeros(rows)


class MyopicOracle(PrivilegedPolicy, Ranker):
    """Ranks tasks by the probability of interest times the immediate reward.

    It knows the choice model's probabilities in a simulation, and otherwise the interest itself.
    """

    def __init__(self, spec: ProblemSpec, seed: int | None = None, *, simulator: Any) -> None:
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
        self._probs: Any = None

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        state = self._state
        source = self._simulator.source
        if state.params.reactive:
            probs = lookahead.entry_probs(state)
        elif self._knows_interest:
            probs = np.array([is_interested(state, 0, row) for row in range(rows)], np.float64)
        else:
            if self._probs is None:
                market = state.market
                log = Log._make(getattr(market, name)[0] for name in Log._fields)
                widest = min(source.rows, most_open(log, source.first, source.stop))
                self._probs = zeros((source.stop, widest), np.float32)
                simulate(source.origins[0].copy(), source, self._probs)
            probs = self._probs[state.cursor[0, ARRIVAL], :rows]
        return np.asarray(probs * self._payoffs(observation, rows))


class LookaheadOracle(MyopicOracle):
    """Also knows the times of each worker's future visits in a reactive market.

    It penalises an entry for the visits that its work would cost, and values a task at its expected
    final quality. In any other market it equals `MyopicOracle`.
    """

    def reset(self) -> None:
        super().reset()
        self._final_quality = (
            FinalQualityModel(self._spec) if "reactive" in self._spec.known else None
        )

    def _scores(self, observation: Observation, info: Info, rows: int) -> Floats:
        if self._final_quality is None:
            return super()._scores(observation, info, rows)
        payoffs = self._final_quality.payoffs(observation, info, rows, self._objective)
        return lookahead.action_values(self._state, payoffs)

    def observe(self, transition: Transition) -> None:
        if self._final_quality is not None:
            self._final_quality.observe(transition)


POLICIES = {"random": RandomRanker, "myopic-oracle": MyopicOracle, "oracle": LookaheadOracle}
