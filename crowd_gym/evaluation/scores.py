"""Scores: where an agent's mean return lies between the random baseline's and the oracle's."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from crowd_gym.core.arrays import Floats
from crowd_gym.core.console import print_status
from crowd_gym.core.errors import DataWarning
from crowd_gym.core.types import Env, ReadOnlyArguments
from crowd_gym.evaluation.differences import Estimate, paired_difference
from crowd_gym.evaluation.episodes import build_player
from crowd_gym.evaluation.process_pool import ProcessPool
from crowd_gym.evaluation.runner import JOBS, Evaluation, train_and_run
from crowd_gym.loading.agents import labelled, resolve
from crowd_gym.loading.catalogue import ORACLE, RANDOM, lacks_summaries, quick_agents
from crowd_gym.loading.envs import EnvFactory, resolve_env, unwrap
from crowd_gym.loading.factories import AgentFactory

NO_SPAN = (
    "the oracle earned no more than the random baseline here, so there are no scores: "
    "compare the returns, or play more or longer episodes"
)
_RESAMPLES = 2000


@dataclass(frozen=True)
class Result:
    """One agent's result in a comparison.

    Attributes:
        evaluation: Its episodes.
        score: `(agent - random) / (oracle - random)` of the mean returns, not clipped.
            NaN unless the oracle earned more than the random baseline.
        score_ci: A 95% bootstrap interval, paired by instance. NaN for a single episode, and
            where so few were played that the oracle may be no better than the random baseline.
        privileged: Whether the policy reads the env's hidden state.
        so_far: The part of the score that it had earned after each twentieth of an episode.
        kind: `"model-free"`, `"heuristic"`, `"model-based"` or `"privileged"`. It is empty for
            `random` and for your own agents.
        differences: By each other agent's label, this score minus that agent's, as a named tuple
            of `value`, `low` and `high`. The 95% interval is Student's t, paired by instance.
    """

    evaluation: Evaluation
    score: float
    score_ci: tuple[float, float]
    privileged: bool
    so_far: tuple[float, ...] = ()
    kind: str = ""
    differences: Mapping[str, Estimate] = field(default_factory=dict)


def compare(
    env_id: Any,
    agents: Sequence[Any] | Mapping[str, Any] | None = None,
    episodes: int = 10,
    seed: int = 0,
    env_kwargs: ReadOnlyArguments | None = None,
    *,
    jobs: int = 1,
    progress: bool = False,
) -> dict[str, Result]:
    """Evaluates and scores agents on the same instances.

    Args:
        env_id: Anything that `evaluate` accepts.
        agents: A list of anything that `make_agent` accepts, or a mapping from labels to agents.
            The default is the problem's agents that need neither training nor an extra. On a
            Memory variant, it leaves out those that need the summaries.
        episodes: How many episodes each agent plays.
        seed: Fixes the instances, the noise, and the choices of the agents that are built here.
        env_kwargs: The env's arguments.
        jobs: How many processes to use.
        progress: Whether to show progress bars on standard error.

    Returns:
        Each agent's result, by label.

    Raises:
        InputError: If the env or an agent cannot be made, or an argument is invalid.
    """
    env_factory = resolve_env(env_id, env_kwargs)
    env = env_factory.for_evaluation()
    simulator = env_factory.simulator_type
    given = labelled(agents or _default_agents(env_factory, env))
    factories = {label: resolve(agent, simulator) for label, agent in given.items()}
    for agent in factories.values():  # A mistake in the last should not wait for the others.
        build_player(env, agent, 0)

    with ProcessPool(JOBS("jobs", jobs)) as pool:

        def run(agent: AgentFactory) -> Evaluation:
            return train_and_run(env_factory, agent, episodes, seed, pool, progress)

        references = {name: run(resolve(name, simulator)) for name in (RANDOM, ORACLE)}
        random = references[RANDOM]
        oracle = references[ORACLE]
        results = {}
        for label, agent in factories.items():
            is_reference = isinstance(given[label], str) and given[label] in references
            evaluation = references[given[label]] if is_reference else run(agent)
            value, interval = score(evaluation.returns, random.returns, oracle.returns)
            so_far = _score_curve(evaluation, random, oracle)
            kind = agent.kind(simulator)
            results[label] = Result(evaluation, value, interval, agent.privileged, so_far, kind)

    if oracle.returns.mean() <= random.returns.mean():
        warnings.warn(NO_SPAN, DataWarning, stacklevel=2)
    return _with_differences(results, oracle.returns - random.returns)


def _default_agents(env_factory: EnvFactory, env: Env) -> list[str]:
    simulator = env_factory.simulator_type
    spec = unwrap(env).problem_spec
    names = quick_agents(simulator)
    left_out = [name for name in names if lacks_summaries(simulator, name, spec)]
    if left_out:
        print_status(f"Left out the agents that need summaries of the past: {', '.join(left_out)}.")
    return [name for name in names if name not in left_out]


def _with_differences(results: Mapping[str, Result], spans: Floats) -> dict[str, Result]:
    returns = {label: result.evaluation.returns for label, result in results.items()}

    def differences(one: str) -> dict[str, Estimate]:
        others = [label for label in results if label != one]
        return {other: paired_difference(returns[one] - returns[other], spans) for other in others}

    return {
        label: replace(result, differences=differences(label)) for label, result in results.items()
    }


def score(agent: Floats, random: Floats, oracle: Floats) -> tuple[float, tuple[float, float]]:
    """The score and its interval, from returns on the same instances."""
    from scipy.stats import bootstrap

    gains = agent - random
    spans = oracle - random
    value = float(_ratio_of_means(gains, spans))
    if len(gains) < 2 or np.isnan(value):
        return value, (np.nan, np.nan)
    # A resample in which the oracle does not beat the random baseline has no score. SciPy warns.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        resampled = bootstrap(
            (gains, spans),
            _ratio_of_means,
            paired=True,
            n_resamples=_RESAMPLES,
            batch=max(1, 2_000_000 // len(gains)),
            method="percentile",
            rng=np.random.default_rng(0),
        ).bootstrap_distribution
    return value, _percentiles(resampled)


def score_so_far(agent: Floats, random: Floats, oracle: Floats) -> Floats:
    """The score earned by each point of an episode, from the mean curves of the return."""
    span = oracle[-1] - random[-1]
    return np.asarray((agent - random) / (span if span > 0 else np.nan))


def _score_curve(agent: Evaluation, random: Evaluation, oracle: Evaluation) -> tuple[float, ...]:
    mean_curves = [np.mean(each.accrued, axis=0) for each in (agent, random, oracle)]
    return tuple(score_so_far(*mean_curves).tolist())


def _percentiles(resampled: Floats) -> tuple[float, float]:
    """The 95% interval. It is NaN if many resamples have no score, as it is then unbounded."""
    scored = resampled[np.isfinite(resampled)]
    if not len(scored) or len(scored) < 0.975 * len(resampled):
        return np.nan, np.nan
    low, high = np.percentile(scored, [2.5, 97.5])
    return float(low), float(high)


def _ratio_of_means(gains: Floats, spans: Floats, axis: int = -1) -> Floats:
    span = spans.mean(axis)
    ratio: Floats = gains.mean(axis) / np.where(span > 0, span, np.nan)
    return ratio
