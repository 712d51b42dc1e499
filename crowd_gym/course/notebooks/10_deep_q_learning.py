# %% [markdown]
# # 10. Deep Q-learning
#
# You share 24 tasks among 12 people, for 20 rounds, as in the project. An observation has over a
# hundred numbers, so the table of unit 2 is out of the question. A *deep Q-network* (DQN) puts a
# neural network in its place: an observation goes in, and a value for each action comes out.
#
# Q-learning with a network easily goes wrong. In this unit you write five parts that make it work,
# and then train with them.
#
# **The training at the end needs PyTorch**, which crowd-gym's extra `rl` installs, and which Colab
# already has. The questions need only NumPy, and no points depend on how the training goes.
#
# **How to work.** Run the cells from the top. In each question, replace the lines that say
# `raise NotImplementedError`, and run the cell again: its last line grades your answer and says
# why. Experiments wait until the answers that they need can run. The grader runs this file from
# the top, as you do, and stops any statement that takes over a minute. An answer that calls one of
# crowd-gym's agents or model answers earns nothing. Hand in this file, with any that it reads.

# %%
import copy
import importlib.util
from collections import deque

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

import crowd_gym
from crowd_gym.course import SelfCheck, play

unit = SelfCheck(10)
env = gym.make("crowd/AgileManagerHard-v0")
layout = env.unwrapped.layout

# %% [markdown]
# ## The replay buffer
#
# One step of an episode is much like the next. A network that learns from them in order fits the
# latest, and forgets the rest. So DQN stores each step, or *transition*, in a *replay buffer*, and
# learns from random batches of them. Each transition can then be used many times.
#
# **Question 1 ({{ points(ReplayBuffer) }}).** Keep the latest `capacity` transitions, which may be
# any objects. With a capacity of 3, adding 1, 2, 3, 4 and 5 leaves 3, 4 and 5. `sample` draws with
# replacement, and every stored transition is equally likely.


# %%
class ReplayBuffer:
    def __init__(self, capacity, rng):
        self.capacity = capacity
        self.rng = rng
        # BEGIN ANSWER
        self.transitions = []
        self.added = 0
        # END ANSWER

    def add(self, transition):
        """Stores a transition. If the buffer is full, it replaces the oldest."""
        # BEGIN ANSWER
        if len(self.transitions) < self.capacity:
            self.transitions.append(transition)
        else:
            self.transitions[self.added % self.capacity] = transition
        self.added += 1
        # END ANSWER

    def sample(self, count):
        """Returns a list of `count` transitions, drawn with `self.rng`."""
        # BEGIN ANSWER
        places = self.rng.integers(len(self.transitions), size=count)
        return [self.transitions[place] for place in places]
        # END ANSWER


unit.check(ReplayBuffer)

# %% [markdown]
# ## The target network
#
# Q-learning moves $Q(s, a)$ towards the target $r + \gamma \max_{a'} Q(s', a')$. In a table, that
# changes one entry. In a network it changes every value, including the target, so errors can feed
# on themselves. DQN therefore takes its targets from a frozen copy, the *target network*. The
# network that learns is called the *online network*, and it is copied again at intervals.
#
# **Question 2 ({{ points(TargetNetwork) }}).** Keep a copy of `online` in `self.network`. Make a
# new one on every `interval`-th call of `step`, with `copy.deepcopy`. Say that the interval is 3,
# and the online network's one weight starts at 0 and grows by 1 before each call. After seven
# calls the copy's weight has been 0, 0, 3, 3, 3, 6 and 6.


# %%
class TargetNetwork:
    def __init__(self, online, interval):
        """Leaves the first copy in `self.network`."""
        self.online = online
        self.interval = interval
        # BEGIN ANSWER
        self.network = copy.deepcopy(online)
        self.steps = 0
        # END ANSWER

    def step(self):
        """Is called after each update of the online network."""
        # BEGIN ANSWER
        self.steps += 1
        if self.steps % self.interval == 0:
            self.network = copy.deepcopy(self.online)
        # END ANSWER


unit.check(TargetNetwork)

# %% [markdown]
# ## Masks
#
# Only workers who have a task's skill may get it, and the *mask* has a 1 for each of them. The
# network gives a value to every action, allowed or not. So both halves of epsilon-greedy must obey
# the mask: share $\varepsilon$ among the allowed actions, and give the rest to the best of them.
#
# With the values -1, 5 and -2, the mask 1, 0, 1 and $\varepsilon = 0.2$, the probabilities are
# 0.9, 0 and 0.1.
#
# **Question 3 ({{ points(masked_epsilon_greedy) }}).** We play many episodes side by side, so
# `values` and `masks` have a row for each, and a column for each action. Return the probabilities
# in the same shape. If several values are equally good, count the first as the best.


# %%
def masked_epsilon_greedy(values, masks, epsilon):
    # BEGIN ANSWER
    probabilities = epsilon * masks / masks.sum(axis=1, keepdims=True)
    best = np.where(masks, values, -np.inf).argmax(axis=1)
    probabilities[np.arange(len(best)), best] += 1 - epsilon
    return probabilities
    # END ANSWER


unit.check(masked_epsilon_greedy)

# %% [markdown]
# ## Double Q-learning
#
# The largest of several noisy values is too large on average, because it is often the one with the
# luckiest error. *Double Q-learning* lets the online network choose the next action, and the target
# network value it. Their errors differ, so less of the luck carries over.
#
# $$\text{target} = r + \gamma \, Q_\text{target}(s', a^*), \qquad
# a^* = \arg\max_{\text{allowed } a'} Q_\text{online}(s', a')$$
#
# The mask matters here too. A masked action is never tried, so nothing corrects its value. If the
# step ended the episode, the target is just $r$.
#
# Say that the online values are 9, 4 and 3, the target network's are 7, 2 and 6, and the mask is
# 0, 1, 1. The online network chooses the middle action. With $r = 1$ and $\gamma = 0.5$, the target
# is 1 + 0.5 × 2 = 2.
#
# **Question 4 ({{ points(double_q_targets) }}).** Return an array with each transition's target.
# `online`, `target` and `masks` are for the next observations, with a row for each transition.


# %%
def double_q_targets(rewards, online, target, masks, ended, gamma):
    # BEGIN ANSWER
    chosen = np.where(masks, online, -np.inf).argmax(axis=1)
    later = target[np.arange(len(chosen)), chosen]
    return rewards + gamma * np.where(ended, 0, later)
    # END ANSWER


unit.check(double_q_targets)

# %% [markdown]
# Here all twelve actions are really worth 0, and each network's errors are independent. Plain
# Q-learning is what you get when one network both chooses and values.

# %%
if unit.ready(double_q_targets):
    first, second = np.random.default_rng(0).normal(size=(2, 10_000, 12))
    rewards = np.zeros(10_000)
    for name, target in (("Plain", first), ("Double", second)):
        targets = double_q_targets(rewards, first, target, np.ones_like(first), rewards > 0, 1.0)
        print(f"{name} Q-learning's mean target: {np.mean(targets):.2f}")

# %% [markdown]
# ## The set network
#
# A *flat* network has separate weights for each place in the observation. What it learns about the
# worker in row 1 tells it nothing about row 2. A *set network* uses the same weights for every row:
#
# 1. *Embed* each row: multiply it by the matrix `embed`, and replace negative results by 0.
# 2. *Pool* the embeddings: take their mean over the rows, which describes the whole team.
# 3. *Value* each row: put the pooled numbers after its own embedding, and multiply by the matrix
#    `mix`. Replace negative results by 0 again, and multiply by the last weights, a vector that is
#    named `score`.
#
# Take two rows of one number each, 3 and -1, with `embed = [[2]]`. Their embeddings are 6 and 0,
# whose mean is 3. With `mix = [[1], [-1]]` they give 6 - 3 = 3 and 0 - 3 = -3, which becomes 0.
# With `score = [5]`, their values are 15 and 0.
#
# **Question 5 ({{ points(set_q_values) }}).** `rows` has a row for each worker, and may have any
# number of them. Return an array with each worker's value.


# %%
def set_q_values(rows, embed, mix, score):
    # BEGIN ANSWER
    embeddings = np.maximum(rows @ embed, 0)
    pooled = embeddings.mean(axis=0, keepdims=True)
    pooled_for_each_row = np.repeat(pooled, len(rows), axis=0)
    joined = np.concatenate([embeddings, pooled_for_each_row], axis=1)
    hidden = np.maximum(joined @ mix, 0)
    return hidden @ score
    # END ANSWER


unit.check(set_q_values)

# %% [markdown]
# Whatever its weights are, reversing the workers just reverses their values.

# %%
if unit.ready(set_q_values):
    rng = np.random.default_rng(0)
    rows, *weights = (rng.normal(size=shape) for shape in ((4, 3), (3, 8), (16, 8), 8))
    print("In order:", np.round(set_q_values(rows, *weights), 2))
    print("Reversed:", np.round(set_q_values(rows[::-1], *weights), 2))

# %% [markdown]
# ## Training
#
# The loop below uses your first four answers. PyTorch works out the gradients, so the set network
# is crowd-gym's `DeepSets`. It is a larger form of yours, which also sees the task, pools by the
# maximum too, and adds a value for the whole state.
#
# This env pays only at the end of a round, once in 24 steps. To carry that reward back sooner, a
# transition spans `N_STEPS` steps. Its reward is their discounted sum, and what follows it is
# discounted by `GAMMA ** N_STEPS`. This is an *n-step return*.

# %%
STEPS = 320_000
ENVS = 128
N_STEPS = 12
GAMMA = 0.95


def experience(envs, act):
    """Plays for ever. After each step of the envs, it yields a transition from each."""
    observations, infos = envs.reset(seed=0)
    recent = deque(maxlen=N_STEPS)
    while True:
        actions = act(observations, infos["action_mask"])
        following, rewards, terminated, truncated, infos = envs.step(actions)
        # Networks learn best when their targets are not far from 1.
        recent.append((observations, actions, 0.05 * rewards, terminated | truncated))
        observations = following
        if len(recent) == N_STEPS:
            returns = np.zeros(envs.num_envs)
            ended = np.zeros(envs.num_envs, bool)
            for delay, (_, _, reward, ends) in enumerate(recent):
                returns += GAMMA**delay * reward * ~ended
                ended |= ends
            yield zip(*recent[0][:2], returns, following, infos["action_mask"], ended, strict=True)


def percent_earned(values_of):
    """The percentage of the tasks' value that it earns without exploring, on 20 other teams."""
    envs = gym.make_vec(env.spec.id, 20, **env.spec.kwargs)
    observations, infos = envs.reset(seed=1000)
    ended = [False]
    while not ended[0]:
        actions = np.where(infos["action_mask"], values_of(observations), -np.inf).argmax(axis=1)
        observations, _, ended, _, infos = envs.step(actions)
    return envs.unwrapped.metrics()["earned"].mean()


def make_network(kind):
    from torch import nn

    from crowd_agents.deep_sets import DeepSets

    if kind == "set":
        return DeepSets(layout, width=16)
    layers = nn.Linear(layout.size, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU()
    return nn.Sequential(*layers, nn.Linear(64, layout.num_actions))


def train(kind, seed):
    """Trains a "set" or a "flat" network, and returns its result after each tenth of training."""
    import torch

    torch.set_num_threads(1)  # The networks are too small to gain from more.
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    online = make_network(kind)
    optimiser = torch.optim.Adam(online.parameters())
    target = TargetNetwork(online, interval=16)
    buffer = ReplayBuffer(60_000, rng)
    progress = 0.0

    @torch.no_grad()
    def values_of(observations, network=online):
        return network(torch.as_tensor(observations)).numpy()

    def act(observations, masks):
        epsilon = max(0.05, 1 - 5 * progress)
        probabilities = masked_epsilon_greedy(values_of(observations), masks, epsilon)
        # Dividing by these random numbers makes each action the largest with its probability.
        return (probabilities / rng.exponential(size=masks.shape)).argmax(axis=1)

    def learn(batch):
        columns = map(np.array, zip(*batch, strict=True))
        observations, actions, rewards, following, masks, ended = columns
        later = values_of(following), values_of(following, target.network)
        targets = double_q_targets(rewards, *later, masks, ended, GAMMA**N_STEPS)
        values = online(torch.as_tensor(observations))[np.arange(len(actions)), actions]
        loss = torch.nn.functional.smooth_l1_loss(values, torch.tensor(targets).float())
        optimiser.param_groups[0]["lr"] = 0.005 * (1 - progress)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        target.step()

    envs = gym.make_vec(env.spec.id, ENVS, autoreset_mode="SameStep", **env.spec.kwargs)
    stream = experience(envs, act)
    iterations = STEPS // ENVS
    results = []
    for iteration in range(1, iterations + 1):
        progress = iteration / iterations
        for transition in next(stream):
            buffer.add(transition)
        if iteration % 2 == 0:
            learn(buffer.sample(512))
        if iteration % (iterations // 10) == 0:
            results.append(percent_earned(values_of))
    return results


# %% [markdown]
# The next cell trains both networks, which takes about a minute on one core. The grey lines are two
# built-in agents. They play other teams, so they are only a rough guide.

# %%
if unit.ready(ReplayBuffer, TargetNetwork, masked_epsilon_greedy, double_q_targets):
    if importlib.util.find_spec("torch") is None:
        print("This experiment needs PyTorch. Install crowd-gym's extra `rl`, and run it again.")
    else:
        for kind in ("flat", "set"):
            results = train(kind, seed=0)
            steps = np.arange(1, len(results) + 1) * STEPS // 10
            plt.plot(steps, results, label=f"{kind} network")
        for name, style in (("heuristic", "--"), ("load-balance", ":")):
            agent = crowd_gym.make_agent(name, env, seed=0)
            earned = play(env, agent, 20).metrics["earned"].mean()
            plt.axhline(earned, color="grey", linestyle=style, label=name)
        plt.gca().set(xlabel="steps of training", ylabel="percentage of the value earned")
        plt.legend()
        plt.show()

# %% [markdown]
# The flat network must learn about each of the twelve rows separately, and the set network learns
# from all of them at once. DQN varies much between seeds, though, so one run proves little.
#
# ## Going further
#
# Train the set network on five seeds, and plot them all. Then take away one part at a time: use a
# buffer of 512 transitions, an interval of 1, or the target network both to choose and to value.
# Which changes matter more than the seed does?

# %% [markdown]
# ## Your points
#
# Before you hand in, restart the kernel and run all cells. Your lecturer may grade on other seeds.

# %%
unit.summary()
