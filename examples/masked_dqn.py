"""Masked DQN with the set network, in one file of plain PyTorch. Needs the extra `rl`.

It departs from Mnih et al. (2015) in these ways:

- Exploration, the greedy action and the target's maximum all obey the action masks.
- The network is dueling, the targets are n-step returns, and the learning rate falls to zero.
- Rewards are scaled, and not clipped.
"""

import argparse
import copy

import numpy as np
import torch

import crowd_gym
from crowd_agents.deep_sets import DeepSets

NUM_ENVS = 128
WIDTH = 16
BUFFER_STEPS = 512  # The replay buffer holds this many steps of every env.
BATCH_SIZE = 512
LEARNING_RATE = 5e-3
GAMMA = 0.95
N_STEPS = 12  # The Agile Manager pays only once in 24 steps.
TRAIN_INTERVAL = 2  # Both intervals are in steps of the vector env.
TARGET_INTERVAL = 32
FINAL_EPSILON = 0.05
EXPLORATION_FRACTION = 0.2
REWARD_SCALE = 0.05  # A round of the Agile Manager earns about 50.


class GreedyAgent:
    """Plays the legal action with the highest Q-value."""

    independent_episodes = True  # With `act_batch`, this lets many episodes be scored at once.

    def __init__(self, network):
        self.network = network

    @torch.no_grad()
    def act_batch(self, observations, masks):
        return self.network(observations, masks).argmax(1).numpy()

    def act(self, observation, info):
        return self.act_batch(observation[None], info["action_mask"][None])[0]

    def reset(self):
        pass

    def observe(self, transition):
        pass


class ReplayBuffer:
    """Holds the latest steps. Each array's axes are the time and the env."""

    def __init__(self, layout):
        shape = (BUFFER_STEPS, NUM_ENVS)
        self.observations = np.zeros((*shape, layout.size), np.float32)
        self.masks = np.zeros((*shape, layout.num_actions), np.int8)
        self.actions = np.zeros(shape, np.int64)
        self.rewards = np.zeros(shape, np.float32)
        self.dones = np.zeros(shape, bool)
        self.steps = 0

    def add(self, observations, masks, actions, rewards, dones):
        time = self.steps % BUFFER_STEPS
        self.observations[time] = observations
        self.masks[time] = masks
        self.actions[time] = actions
        self.rewards[time] = rewards
        self.dones[time] = dones
        self.steps += 1

    @torch.no_grad()
    def sample(self, target_network, rng):
        """Returns a batch of observations, their actions, and their n-step targets."""
        oldest = max(self.steps - BUFFER_STEPS, 0)
        starts = rng.integers(oldest, self.steps - N_STEPS, BATCH_SIZE)
        times = (starts + np.arange(N_STEPS + 1)[:, None]) % BUFFER_STEPS
        envs = rng.integers(NUM_ENVS, size=BATCH_SIZE)

        # A masked action's Q-value is -inf, so the maximum is over the legal actions.
        last = (times[-1], envs)
        targets = target_network(self.observations[last], self.masks[last]).amax(1).numpy()
        for time in reversed(times[:-1]):
            targets = self.rewards[time, envs] + GAMMA * targets * ~self.dones[time, envs]
        first = (times[0], envs)
        return self.observations[first], self.actions[first], torch.from_numpy(targets)


def train(make_envs, steps, seed):
    """A training function, so `crowd-gym bench --agent masked_dqn:train` accepts it."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    # In this mode the step that ends an episode already shows the next, so no step is a dummy.
    envs = make_envs(NUM_ENVS, autoreset_mode="SameStep")
    network = DeepSets(envs.unwrapped.layout, WIDTH)
    target_network = copy.deepcopy(network)
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    agent = GreedyAgent(network)
    buffer = ReplayBuffer(envs.unwrapped.layout)

    observations, infos = envs.reset()  # `make_envs` has seeded them.
    iterations = steps // NUM_ENVS
    for iteration in range(iterations):
        progress = iteration / iterations

        # Act. The largest of the legal actions' random numbers is a uniform choice among them.
        masks = infos["action_mask"]
        random_actions = np.where(masks, rng.random(masks.shape), -1).argmax(1)
        epsilon = max(FINAL_EPSILON, 1 - progress / EXPLORATION_FRACTION)
        explores = rng.random(NUM_ENVS) < epsilon
        actions = np.where(explores, random_actions, agent.act_batch(observations, masks))
        next_observations, rewards, terminated, truncated, infos = envs.step(actions)
        buffer.add(observations, masks, actions, REWARD_SCALE * rewards, terminated | truncated)
        observations = next_observations

        # Learn.
        if iteration >= N_STEPS and iteration % TRAIN_INTERVAL == 0:
            old_observations, old_actions, targets = buffer.sample(target_network, rng)
            q_values = network(old_observations)[np.arange(BATCH_SIZE), old_actions]
            loss = torch.nn.functional.smooth_l1_loss(q_values, targets)
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - progress)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
        if iteration % TARGET_INTERVAL == 0:
            target_network.load_state_dict(network.state_dict())
    return agent


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Trains masked DQN, and prints its score.")
    parser.add_argument("--env", default="crowd/AgileManagerHard-v0")
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101], help="One run for each.")
    parser.add_argument("--episodes", type=int, default=100)
    args = parser.parse_args()

    torch.set_num_threads(1)  # The network is too small to gain from more.
    agents = {
        f"seed {seed}": crowd_gym.train(args.env, train, steps=args.steps, seed=seed)
        for seed in args.seeds
    }
    results = crowd_gym.compare(args.env, agents, args.episodes, seed=1000)
    for label, result in results.items():
        low, high = result.score_ci
        print(f"{label}: score {result.score:.2f} ({low:.2f} to {high:.2f})")
