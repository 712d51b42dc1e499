"""Behavioural cloning of a built-in agent, with the set network. Needs the extra `rl`.

It records the teacher's episodes, and then fits a policy to its actions by maximum likelihood.
The policy sees only the current observation and mask, whatever the teacher remembers.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch

import crowd_gym
from crowd_agents.deep_sets import DeepSets

BATCH_SIZE = 256
EPOCHS = 10
LEARNING_RATE = 1e-2


class GreedyAgent:
    """Plays the policy's likeliest legal action."""

    independent_episodes = True  # With `act_batch`, this lets many episodes be scored at once.

    def __init__(self, network):
        self.network = network

    @torch.no_grad()
    def act_batch(self, observations, masks):
        logits, _ = self.network.logits_and_value(observations, masks)
        return logits.argmax(1).numpy()

    def act(self, observation, info):
        return self.act_batch(observation[None], info["action_mask"][None])[0]

    def reset(self):
        pass

    def observe(self, transition):
        pass


def record(env, teacher, steps):
    """Returns the observations, masks and actions of the teacher's first `steps` steps."""
    observations = []
    masks = []
    actions = []
    done = True
    for _ in range(steps):
        if done:
            observation, info = env.reset()
            teacher.reset()
        action = teacher.act(observation, info)
        observations.append(observation)
        masks.append(info["action_mask"])
        actions.append(action)

        step = crowd_gym.Transition(observation, info, action, *env.step(action))
        teacher.observe(step)  # Many teachers learn during an episode.
        observation, info = step.next_observation, step.next_info
        done = step.terminated or step.truncated
    return [torch.from_numpy(np.array(column)) for column in (observations, masks, actions)]


def fit(network, observations, masks, actions):
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    for epoch in range(EPOCHS):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - epoch / EPOCHS)
        for batch in torch.randperm(len(actions)).split(BATCH_SIZE):
            # A masked action's logit is -inf, so the policy need not learn to avoid it.
            logits, _ = network.logits_and_value(observations[batch], masks[batch])
            loss = torch.nn.functional.cross_entropy(logits, actions[batch])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()


def clone(env_id, teacher_name, steps, seed):
    torch.manual_seed(seed)
    env = gym.make(env_id)
    env.reset(seed=seed)  # This also fixes the later episodes.
    teacher = crowd_gym.make_agent(teacher_name, env, seed)
    network = DeepSets(env.unwrapped.layout)
    fit(network, *record(env, teacher, steps))
    return GreedyAgent(network)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Clones an agent, and prints both scores.")
    parser.add_argument("--env", default="crowd/AgileManagerHard-v0")
    parser.add_argument("--teacher", default="bayes-planner")
    parser.add_argument("--steps", type=int, default=24_000, help="How many steps to record.")
    parser.add_argument("--seeds", type=int, nargs="+", default=[101], help="One run for each.")
    parser.add_argument("--episodes", type=int, default=100)
    args = parser.parse_args()

    torch.set_num_threads(1)  # The network is too small to gain from more.
    clones = {
        f"seed {seed}": clone(args.env, args.teacher, args.steps, seed) for seed in args.seeds
    }
    agents = {"teacher": args.teacher, **clones}
    results = crowd_gym.compare(args.env, agents, args.episodes, seed=1000)
    for label, result in results.items():
        low, high = result.score_ci
        print(f"{label}: score {result.score:.2f} ({low:.2f} to {high:.2f})")
    for label in clones:
        difference, low, high = results[label].differences["teacher"]
        print(f"{label} minus the teacher: {difference:.2f} ({low:.2f} to {high:.2f})")
