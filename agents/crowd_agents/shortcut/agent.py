"""The `shortcut` agent, which searches for a heuristic in training and then follows it."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

import numpy as np

from crowd_agents.shortcut.batch_policy import BatchPolicy
from crowd_agents.shortcut.candidates import Candidates
from crowd_agents.shortcut.policy import Constant, Policy, Rule
from crowd_agents.shortcut.rollouts import OutOfStepsError, Rollouts
from crowd_agents.shortcut.search import search
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Array, Info, Observation
from crowd_gym.core.checks import whole
from crowd_gym.core.console import print_status
from crowd_gym.core.errors import InputError, SavedAgentError
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.saving import Folder, Saved, read_saved, write_saved
from crowd_gym.core.types import VectorEnv

_NAME = "shortcut"


class Shortcut(BaseAgent):
    """Searches simple heuristics in training, and then follows the best one.

    The candidates are a constant action, the row with the highest or lowest value of one field, one
    such rule for the first steps followed by another, and several hires by such a rule followed by
    the likeliest class. Its score shows how much of a problem can be solved without learning.

    Args:
        spec: The problem.
        seed: Seeds the search and the tie-breaking.
        steps: The training budget in env steps, if `learn` is given none.

    Raises:
        InputError: If `steps` is not a whole number of 0 or more.
    """

    _min_batch_size = 6

    def __init__(self, spec: ProblemSpec, seed: int | None = None, steps: int = 5_000_000) -> None:
        super().__init__(spec, seed)
        self._budget: int = whole(0)("steps", steps)
        self._candidates = Candidates(spec)
        self._set_policy(self._candidates.simplest)
        self._step = 0
        self.trained = False

    @property
    def choice(self) -> str:
        """A description of the chosen heuristic."""
        self._require_training()
        return str(self._policy)

    def reset(self) -> None:
        """Starts an episode, and ends any batch."""
        self._step = 0
        self._batch_rng = None

    def reset_batch(self, seeds: Sequence[int]) -> None:
        """Starts an episode in each env of a batch, with a seed for each."""
        self._step = 0
        self._seed_batch(seeds)

    def act(self, observation: Observation, info: Info) -> int | Array:
        """Chooses an action by the heuristic.

        Args:
            observation: The env's flat observation.
            info: The `info` that came with it, including `action_mask`.

        Returns:
            The number of an action, or for a ranked list a score for each row.

        Raises:
            InputError: If the agent is untrained, or the observation or mask has the wrong shape.
        """
        mask = np.asarray(info["action_mask"])
        action = self.act_batch(np.asarray(observation)[None], mask[None])[0]
        return action if action.ndim else int(action)

    def act_batch(self, observations: Array, masks: Array) -> Array:
        """Chooses an action for each env of a batch, whose episodes began at `reset_batch`.

        Args:
            observations: An array of shape `(batch, observation size)`.
            masks: The vector env's `info["action_mask"]`.

        Returns:
            The actions, for the vector env's `step`.

        Raises:
            InputError: If the agent is untrained, or the arrays have the wrong shape.
        """
        self._require_training()
        observations = np.ascontiguousarray(observations, np.float32)
        masks = np.ascontiguousarray(masks, np.int8)
        count = len(observations)
        shapes = (count, self._layout.size), (count, self._layout.num_actions)
        if (observations.shape, masks.shape) != shapes:
            raise InputError(f"{_NAME} was built for observations and masks of another shape")

        if count != len(self._batch_policy):
            self._set_policy(self._policy, count)
        rng = self._batch_rng or self._rng
        actions = self._batch_policy.act(observations, masks, self._step, rng)
        self._step += 1
        if actions.ndim == 1:
            return actions
        ranks = np.argsort(-actions, kind="stable").argsort()
        return np.linspace(1, -1, actions.shape[1], dtype=np.float32)[ranks]

    def learn(self, make_envs: Callable[..., VectorEnv], steps: int | None = None) -> None:
        """Searches for the best heuristic. An earlier choice is one of the candidates.

        Args:
            make_envs: Makes a vector env with a given number of envs.
            steps: The budget in env steps, which is never exceeded.
        """
        make_envs = MakeEnvs.of(make_envs)
        budget = make_envs.steps_left(steps, self._budget)
        earlier = [self._policy] if self.trained else []
        rollouts = Rollouts(self._spec, make_envs, budget, self._rng)
        compared = False
        self.trained = True
        with suppress(OutOfStepsError):
            for policy in search(self._candidates, rollouts, earlier):
                self._set_policy(policy)
                compared = True
        verb = "chose" if compared else "had too few steps to compare policies, and keeps"
        print_status(f"{_NAME} {verb}: {self.choice}")

    def save(self, folder: Folder) -> None:
        """Saves the chosen heuristic as JSON.

        Args:
            folder: The folder to write.

        Raises:
            InputError: If the agent is untrained.
        """
        settings = {"choice": self.choice, "steps": self._budget}
        write_saved(folder, self._spec, Saved(_NAME, settings, _to_json(self._policy)), "json")

    @classmethod
    def load(cls, folder: Folder, spec: ProblemSpec, seed: int | None = None) -> Self:
        """Loads a saved agent.

        Args:
            folder: A folder that `save` wrote.
            spec: The problem to play.
            seed: Seeds the tie-breaking.

        Returns:
            The trained agent.

        Raises:
            InputError: If the folder cannot be read, or its heuristic does not fit the problem.
        """
        saved = read_saved(folder, spec, _NAME)
        try:
            agent = cls(spec, seed, saved.settings["steps"])
            agent._set_policy(_from_json(saved.weights))
        except (InputError, KeyError, TypeError, ValueError) as error:
            raise SavedAgentError(folder, f"its policy cannot be played here ({error})") from None
        agent.trained = True
        return agent

    def _set_policy(self, policy: Policy, num_envs: int = 1) -> None:
        self._policy = policy
        self._batch_policy = BatchPolicy(self._spec, [policy] * num_envs)

    def _require_training(self) -> None:
        if not self.trained:
            raise InputError(f"{_NAME} must first learn(), or be loaded from a saved folder")


def _to_json(policy: Policy) -> bytes:
    opening = None if policy.opening is None else policy.opening._asdict()
    parts = {"main": policy.main._asdict(), "opening": opening, "steps": policy.steps}
    return json.dumps(parts).encode()


def _from_json(content: bytes) -> Policy:
    parts = json.loads(content)
    is_constant = set(parts["main"]) == set(Constant._fields)
    main = Constant(**parts["main"]) if is_constant else Rule(**parts["main"])
    opening = Rule(**parts["opening"]) if parts["opening"] else None
    return Policy(main, opening, whole(0)("steps", parts["steps"]))
