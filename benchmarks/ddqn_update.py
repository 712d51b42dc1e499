"""The DDQN's speed, and Table I and Fig. 10(d) of Shan et al. All times are CPU time.

    python benchmarks/ddqn_update.py methods sizes padded
    python benchmarks/ddqn_update.py training --against OTHER_PYTHON

`methods` times each method's update, and `sizes` times it by the number of open tasks. `padded`
compares the paper's network with a plain padded version. `training` gives the steps a second,
also for the version of this package that another interpreter has installed.
"""

import argparse
import copy
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
from matplotlib.figure import Figure
from tabulate import tabulate
from torch import nn

from crowd_agents.networks import descend, seeded
from crowd_agents.task_arrangement import linucb, taskrec
from crowd_agents.task_arrangement.ddqn.futures import Future, NextArrival
from crowd_agents.task_arrangement.ddqn.learner import Experience, QLearner
from crowd_agents.task_arrangement.ddqn.network import Batch, QNetwork
from crowd_agents.task_arrangement.ddqn.settings import HEADS, PRESETS, Settings
from crowd_agents.task_arrangement.greedy_nn import GreedyNetwork
from crowd_agents.task_arrangement.learner import Encoder, Features
from crowd_gym import make_agent
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.loading.envs import make_env
from crowd_gym.solvers.ranker import open_rows

PAPER = Settings(**PRESETS["paper"])
CPU = torch.device("cpu")
GAMMA = 0.3
MARKET = "crowd/TaskArrangementWorker-v0"
SIZES = [10, 50, 100, 500, 1000]
# Each agent's update, and the days that it plays for.
UPDATES = {
    "taskrec": (taskrec, "_fit", 6),
    "greedy-nn": (GreedyNetwork, "_refit", 6),
    "linucb": (linucb, "_update", 6),
    "ddqn": (QLearner, "learn", 6),
    "ddqn(preset='paper', threads=1)": (QLearner, "learn", 0.2),
}
# The first run compiles or loads the env's code, and is not timed.
TRAINING = """
import sys, time, crowd_gym
for steps in (100, int(sys.argv[1])):
    start = time.process_time()
    crowd_gym.train("crowd/TaskArrangementWorkerHard-v0", "ddqn(most_steps=None)", steps=steps)
print(steps / (time.process_time() - start))
"""


class Plain(nn.Module):
    """The textbook form of a `QNetwork`: one-hot inputs, and every layer on every padded row."""

    @torch.no_grad()
    def __init__(self, packed):
        super().__init__()
        width = packed.second.in_features
        self.first = nn.Linear(len(packed.hot.weight) + packed.dense.in_features, width)
        self.first.weight.copy_(torch.cat([packed.hot.weight.T, packed.dense.weight], dim=1))
        self.first.bias.copy_(packed.dense.bias)
        self.second, self.residual = copy.deepcopy((packed.second, packed.residual))
        self.attentions = nn.ModuleList(
            nn.MultiheadAttention(width, HEADS, batch_first=True) for _ in range(2)
        )
        one, two = self.attentions
        one.in_proj_weight.copy_(packed.first_attention.weight)
        one.in_proj_bias.copy_(packed.first_attention.bias)
        one.out_proj.weight.copy_(torch.eye(width))
        values = packed.value.weight.repeat_interleave(width // HEADS, dim=0) * HEADS / width
        two.in_proj_weight.copy_(torch.cat([packed.query.weight, packed.key.weight, values]))
        two.in_proj_bias[:width] = packed.query.bias
        self.output = copy.deepcopy(packed.output)
        two.out_proj.weight.copy_(torch.linalg.pinv(packed.output.weight).expand(width, width))

    def forward(self, x, padding):
        one, two = (
            partial(each, key_padding_mask=padding, need_weights=False) for each in self.attentions
        )
        x = self.second(self.first(x).relu()).relu()
        x = x + self.residual(one(x, x, x)[0]).relu()
        return self.output(x + two(x, x, x)[0])[..., 0].masked_fill(padding, -torch.inf)


def padded(rows):
    padding = torch.arange(max(map(len, rows))) >= torch.tensor([[len(each)] for each in rows])
    return nn.utils.rnn.pad_sequence(rows, batch_first=True), padding


def plain_updater(network, steps, hot_size):
    online = Plain(network)
    target = Plain(network)
    optimiser = torch.optim.Adam(online.parameters())

    def one_hot(state):
        hot = nn.functional.one_hot(torch.from_numpy(state.hot), hot_size).sum(dim=1)
        return torch.cat([hot, 4 * torch.from_numpy(state.dense) - 1], dim=1)

    states, rows, rewards, following = zip(*steps, strict=True)
    some = states[::100]
    torch.testing.assert_close(
        (values := online(*padded([one_hot(state) for state in some])))[values.isfinite()],
        network.q_values(network(Batch.of(some, CPU))),
    )
    states, following = ([one_hot(state) for state in each] for each in (states, following))
    rows = torch.tensor(rows)[:, None]
    rewards = torch.tensor(rewards)[:, None]

    def update(rng):
        batch = rng.integers(len(steps), size=PAPER.batch)
        with torch.no_grad():
            later = padded([following[k] for k in batch])
            best = target(*later).gather(1, online(*later).argmax(dim=1, keepdim=True))
        values = online(*padded([states[k] for k in batch])).gather(1, rows[batch])
        descend(optimiser, (values - rewards[batch] - GAMMA * best).square().mean())

    return update


class StoredStates:
    """Stands in for the predictor: a future's `observation` is already its one next state."""

    def states(self, futures, arrivals, is_open):
        return joined(future.observation for future in futures)


def joined(states):
    return Features(*map(np.concatenate, zip(*states, strict=True)))


def packed_updater(network, steps, settings):
    learner = QLearner(copy.deepcopy(network), StoredStates(), GAMMA, settings, CPU)
    most = max(len(following.hot) for *_, following in steps)
    for state, rows, rewards, following in steps:
        days_open = np.where(np.arange(most) < len(following.hot), 1, -np.inf)
        future = Future(following, days_open, [NextArrival(1.0, 0.0)])
        rows, rewards = np.atleast_1d(rows, rewards)
        payoffs = np.ones(len(rows))
        futures = [future] * len(rows)
        learner.remember(Experience(state, rows, rewards, payoffs, futures, future))
    return learner.learn


def milliseconds(update, count):
    rng = np.random.default_rng(0)
    start = time.process_time()
    for _ in range(count):
        update(rng)
    return 1000 * (time.process_time() - start) / count


def recorded_steps(settings):
    """Returns an encoder, transitions from the simulated market, and a new network."""
    env = make_env(MARKET)
    encode = Encoder(env.layout)
    steps = []
    for step in list(transitions(env, make_agent("newest", env, 0), 0))[::4][: PAPER.memory]:
        now = encode(step.observation, open_rows(step.info))
        later = encode(step.next_observation, open_rows(step.next_info))
        steps.append((now, step.action, step.reward, later))
    with seeded(0):
        return encode, steps, QNetwork(encode.hot_size, len(encode.names), settings)


def time_padded(arguments):
    """Both have the paper's sizes and the same weights, and each transition has one next state."""
    encode, steps, network = recorded_steps(PAPER)
    updaters = {
        "plain, padded": plain_updater(network, steps, encode.hot_size),
        "packed, without the target cache": packed_updater(
            network, steps, replace(PAPER, copy_every=1)
        ),
        "packed": packed_updater(network, steps, PAPER),
    }
    # 100 updates span one copy of the target network, so that the cache counts at its true weight.
    times = [milliseconds(each, arguments.updates) for each in updaters.values()]
    rows = [[name, ms, times[0] / ms] for name, ms in zip(updaters, times, strict=True)]
    print(f"{statistics.mean(len(step[0].hot) for step in steps):.0f} open tasks on average")
    print(tabulate(rows, ["Update", "ms", "Speed-up"], "github", floatfmt=".1f"), end="\n\n")


def update_times(agent, owner, name, days):
    """Returns the milliseconds of each update in an episode, and the number of arrivals."""
    env = make_env(MARKET, {"days": days, "list_size": "all"})
    update = getattr(owner, name)
    times = []

    def timed(*arguments):
        start = time.process_time()
        update(*arguments)
        times.append(1000 * (time.process_time() - start))

    with patch.object(owner, name, timed):
        return times, sum(1 for _ in transitions(env, make_agent(agent, env, 0), 0))


def time_methods(arguments):
    rows = []
    for agent, update in UPDATES.items():
        times, arrivals = update_times(agent, *update)
        rows.append([agent, np.median(times), arrivals / len(times)])
    headers = ["Agent", "Median ms for an update", "Arrivals for each update"]
    print(tabulate(rows, headers, "github", floatfmt=".3g"), end="\n\n")


def time_sizes(arguments):
    """Every open task has a label, as when the log is seen. The DDQN has its default preset."""
    settings = Settings(copy_every=1)
    encode, steps, network = recorded_steps(settings)
    pool = joined(step[0] for step in steps)
    times = {"ddqn": [], "linucb": []}
    dense_size = len(encode.names)
    size = dense_size + encode.hot_size
    for tasks in SIZES:
        state = Features(pool.hot[:tasks], pool.dense[:tasks])
        labels = np.zeros(tasks)
        model = np.eye(size), np.zeros(size), size, state.hot + dense_size, state.dense, labels
        updates = {
            "ddqn": packed_updater(
                network, [(state, np.arange(tasks), labels, state)] * 200, settings
            ),
            "linucb": lambda rng, model=model: linucb._update(*model),
        }
        for agent, update in updates.items():
            times[agent].append(min(milliseconds(update, 1) for _ in range(3)))
    rows = [[agent, *each] for agent, each in times.items()]
    print(tabulate(rows, ["ms, by open tasks", *SIZES], "github", floatfmt=".2f"), end="\n\n")
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for agent, each in times.items():
        axes.loglog(SIZES, each, "o-", label=agent)
    axes.set(xlabel="Open tasks", ylabel="CPU milliseconds for an update")
    axes.legend()
    arguments.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.out / "ddqn_update.png", dpi=90)


def time_training(arguments):
    rates = {}
    for python in filter(None, [sys.executable, arguments.against]):
        command = [Path(python).absolute(), "-c", TRAINING, str(arguments.steps)]
        # In the repository's folder, the other interpreter would import this version.
        with tempfile.TemporaryDirectory() as folder:
            rates[python] = float(subprocess.check_output(command, cwd=folder))
    rows = [[python, rate, rates[sys.executable] / rate] for python, rate in rates.items()]
    print(tabulate(rows, ["Interpreter", "Steps a second", "Speed-up"], "github", floatfmt=".1f"))


def main():
    parts = {
        "methods": time_methods,
        "sizes": time_sizes,
        "padded": time_padded,
        "training": time_training,
    }
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--against", help="the Python interpreter of another version")
    parser.add_argument("--steps", type=int, default=60_000, help="for the part `training`")
    parser.add_argument("--updates", type=int, default=100, help="for the part `padded`")
    parser.add_argument("--out", type=Path, default=Path("results"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for part in arguments.parts or parts:
        parts[part](arguments)


if __name__ == "__main__":
    main()
