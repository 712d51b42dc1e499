"""The calls whose results are stored."""

import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

from crowd_gym.core.types import JsonObject, ReadOnlyArguments
from crowd_gym.data.market.crowdspring import find_crowdspring, load_crowdspring
from crowd_gym.data.market.log import DEADLINE, START, days_since_1970
from crowd_gym.evaluation.runner import evaluate
from crowd_gym.training.train import train

# Eq. 8 to 13, by the objective that each measures.
MEASURES = {"Worker": ("cr", "kcr", "ndcg_cr"), "Requester": ("qg", "kqg", "ndcg_qg")}
# Section VII-B, with ranked lists of all open tasks.
_PROTOCOL = {"features": "paper", "history": "shown", "cold_start": 5, "list_size": "all"}
_HARD_WORKER = "crowd/TaskArrangementWorkerHard-v0"


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def count_data(data: Path) -> JsonObject:
    """The statistics that the paper gives of its thirteen months."""
    first = days_since_1970("2018-01-01")
    last = days_since_1970("2019-02-01")
    log = load_crowdspring(find_crowdspring(data) or data)
    is_in_period = (log.time >= first) & (log.time < last)
    times = log.time[is_in_period]
    workers = log.worker[is_in_period]

    by_worker = np.argsort(workers, kind="stable")
    own_gaps = np.diff(times[by_worker])[np.diff(workers[by_worker]) == 0]
    dates = log.tasks[:, [START, DEADLINE]]
    created, expired = ((dates >= first) & (dates < last)).sum(axis=0)
    scored = evaluate("crowd/TaskArrangementWorker-v0", "random", 1, 0, {"data": str(data)}).metrics
    statistics = {
        "created": created,
        "expired": expired,
        "workers": len(np.unique(workers)),
        "monthly_arrivals": scored["arrivals"][0] / 12,
        "open_tasks": scored["open_tasks"][0],
        "gaps_under_an_hour": np.mean(np.diff(times) < 1 / 24),
        "median_own_gap": np.median(own_gaps),
    }
    return {name: _rounded(value) for name, value in statistics.items()}


def play(objective: str, agent: str, seed: int, market: ReadOnlyArguments) -> JsonObject:
    """One episode under the paper's protocol, in which the agent learns from scratch.

    It returns the six measures. A replay of data also returns them by month.
    """
    env_id = f"crowd/TaskArrangement{objective}-v0"
    metrics = evaluate(env_id, agent, 1, seed, {**_PROTOCOL, **market}).metrics
    names = [name for names in MEASURES.values() for name in names]
    outcome: JsonObject = {name: _rounded(metrics[name][0]) for name in names}
    if "data" in market:
        months = [key.removeprefix("cr/") for key in metrics if key.startswith("cr/")]
        outcome["monthly"] = {
            name: [_rounded(metrics[f"{name}/{month}"][0]) for month in months] for name in names
        }
    return outcome


def replay(
    objective: str, agent: str, seed: int, data: Path, market: ReadOnlyArguments
) -> JsonObject:
    return play(objective, agent, seed, {"data": str(data), **market})


def train_and_play(objective: str, agent: str, seed: int, steps: int, episodes: int) -> JsonObject:
    """The mean return on a Hard variant. Each episode starts from the saved agent."""
    env_id = f"crowd/TaskArrangement{objective}Hard-v0"
    with tempfile.TemporaryDirectory() as folder:
        train(env_id, agent, folder, steps, seed)
        return {"return": _rounded(evaluate(env_id, folder, episodes, seed).returns.mean())}


def play_weights(weights: list[float], seed: int, steps: int, episodes: int) -> JsonObject:
    """Trains both Q-networks once in the Hard market, and plays them with each weight `w`.

    Neither network's target depends on `w`, which in training changes only the data collected.
    """
    env_id = "crowd/TaskArrangementMO-v0"
    market = gym.spec(_HARD_WORKER).kwargs
    with tempfile.TemporaryDirectory() as folder:
        train(env_id, "ddqn(w=0.5)", folder, steps, seed, market)
        agents = [f"{folder}(w={w}, learn_every=0)" for w in weights]
        played = [evaluate(env_id, agent, episodes, seed, market).metrics for agent in agents]
    return {
        "completions": [_rounded((each["cr"] * each["arrivals"]).mean()) for each in played],
        "qg": [_rounded(each["qg"].mean()) for each in played],
    }
