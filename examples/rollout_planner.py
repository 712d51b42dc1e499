"""A rollout planner for the Agile Manager, which improves on a simple rule.

For each worker, it simulates giving them the task and then following the rule, in several futures.
It chooses the worker with the best mean return. It plans from the true state, so it is privileged.
"""

import numpy as np

import crowd_gym

ENV_ID = "crowd/AgileManagerHard-v0"


def least_loaded(layout, observations, masks):
    """The simple rule, for one env or a batch: choose the legal worker with the lowest load."""
    return np.where(masks, layout.read(observations, "load"), np.inf).argmin(axis=-1)


class LeastLoaded:
    def __init__(self, spec, seed=None):
        self.layout = spec.layout

    def reset(self):
        pass

    def act(self, observation, info):
        return int(least_loaded(self.layout, observation, info["action_mask"]))

    def observe(self, transition):
        pass


class RolloutPlanner(crowd_gym.Planner):
    def __init__(self, spec, seed=None, futures=16):
        super().__init__(spec, seed)
        self.layout = spec.layout
        self.futures = futures
        self.horizon = 2 * spec.known["tasks_per_round"]
        self.rng = np.random.default_rng(seed)

    def act(self, observation, info):
        candidates = np.flatnonzero(info["action_mask"])
        envs = self.simulator(len(candidates) * self.futures)

        # Every candidate meets the same futures, so that luck cancels out of the comparison.
        seeds = self.rng.integers(2**63, size=self.futures)
        envs.set_state(self.get_state(), seed=np.tile(seeds, len(candidates)))

        actions = np.repeat(candidates, self.futures)
        returns = np.zeros(envs.num_envs)
        for _ in range(self.horizon):
            observations, rewards, terminated, _, infos = envs.step(actions)
            returns += rewards
            if terminated.all():
                break
            actions = least_loaded(self.layout, observations, infos["action_mask"])

        mean_returns = returns.reshape(len(candidates), self.futures).mean(axis=1)
        return int(candidates[mean_returns.argmax()])


def main(episodes=10, **env_kwargs):
    agents = {"planner": RolloutPlanner, "rule": LeastLoaded}
    results = crowd_gym.compare(ENV_ID, agents, episodes, seed=100, env_kwargs=env_kwargs)
    for name, result in results.items():
        label = f"{name} (privileged)" if result.privileged else name
        print(f"{label}: score {result.score:.2f}")
    lead, low, high = results["planner"].differences["rule"]
    print(f"The planner leads its rule by {lead:.2f} ({low:.2f} to {high:.2f}).")
    return results


if __name__ == "__main__":
    main()
