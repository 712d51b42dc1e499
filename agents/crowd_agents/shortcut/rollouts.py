"""Evaluates policies in parallel on the same instances, within a budget of steps."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from crowd_agents.shortcut.batch_policy import BatchPolicy
from crowd_agents.shortcut.candidates import buys_votes
from crowd_agents.shortcut.policy import Policy, Rule
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Floats
from crowd_gym.core.types import VectorEnv

_MAX_ENVS = 512
# An env whose episode is over still spends steps, so a batch holds episodes of similar length.
_MAX_LENGTH_RATIO = 1.25
# The largest share of the budget that measuring an episode's length may use.
_PROBE_SHARE = 0.25


class OutOfStepsError(Exception):
    """The budget ended before the episodes did."""


class Rollouts:
    """Runs episodes. Their length is counted in tasks where votes are bought, and else in steps.

    Attributes:
        steps_left: The steps that may still be taken.
        length: The length of the longest episode so far.
    """

    def __init__(
        self,
        spec: ProblemSpec,
        make_envs: Callable[..., VectorEnv],
        steps: int,
        rng: np.random.Generator,
    ) -> None:
        self._spec = spec
        self._make_envs = make_envs
        self._rng = rng
        self.steps_left = steps
        self._by_tasks = buys_votes(spec)
        self.length: int = spec.known["tasks"] if self._by_tasks else 0

    def find_length(self, policy: Policy) -> None:
        if self._by_tasks:
            return
        most = max(int(_PROBE_SHARE * self.steps_left), 1)
        self._play([policy], self._seeds(1), most)
        if self.length == 0:
            # An episode that outlasts the probe is assumed to outlast the budget too.
            self.length = self.steps_left + most

    def cost(self, policies: Sequence[Policy]) -> int:
        """The steps that one whole episode of each will take."""
        return sum(len(batch) * self._steps(batch[-1]) for batch in self._batches(policies))

    def returns(self, policies: Sequence[Policy], episodes: int, share: float = 1.0) -> Floats:
        """Each policy's summed return on new instances, or on the first `share` of each."""
        seeds = self._seeds(episodes)
        totals = dict.fromkeys(policies, 0.0)
        stop = None if share == 1 else max(int(share * self.length), 1)
        for batch in self._batches(policies):
            games = [(policy, seed) for seed in seeds for policy in batch]
            for first in range(0, len(games), _MAX_ENVS):
                players, instances = zip(*games[first : first + _MAX_ENVS], strict=True)
                scaled = [each._replace(steps=round(share * each.steps)) for each in players]
                returns = self._play(scaled, instances, stop)
                for policy, earned in zip(players, returns, strict=True):
                    totals[policy] += earned
        return np.array([totals[policy] for policy in policies])

    def _seeds(self, count: int) -> list[int]:
        return [int(each) for each in self._rng.integers(2**62, size=count)]

    def _steps(self, policy: Policy) -> int:
        if not self._by_tasks:
            return self.length
        main = policy.main
        if isinstance(main, Rule):
            hires = main.hires
        elif main.row is None:  # The constant is to submit.
            hires = 0
        else:
            hires = 1
        return self.length * (hires + 1) + policy.steps

    def _batches(self, policies: Sequence[Policy]) -> Iterator[list[Policy]]:
        waiting = sorted(policies, key=self._steps)
        while waiting:
            longest = _MAX_LENGTH_RATIO * self._steps(waiting[0])
            batch = [each for each in waiting if self._steps(each) <= longest]
            yield batch
            waiting = waiting[len(batch) :]

    def _play(self, policies: Sequence[Policy], seeds: Sequence[int], stop: int | None) -> Floats:
        count = len(policies)
        batch_policy = BatchPolicy(self._spec, policies)
        envs = self._make_envs(count, copy=False)
        observations, infos = envs.reset(seed=list(seeds))  # type: ignore[arg-type]
        returns = np.zeros(count)
        playing = np.ones(count, np.bool_)
        step = 0
        try:
            while playing.any():
                if self.steps_left < count:
                    raise OutOfStepsError
                # A warm-up is not scored, but a truncated episode may contain nothing else.
                counted = playing if stop else playing & infos.get("scored", True)
                actions = batch_policy.act(observations, infos["action_mask"], step, self._rng)
                observations, rewards, terminated, truncated, infos = envs.step(actions)
                if rewards.ndim > 1:
                    rewards = rewards.sum(axis=1)
                returns += counted * rewards
                self.steps_left -= count
                step += 1

                playing &= ~(terminated | truncated)
                if stop and self._by_tasks:
                    playing &= self._spec.layout.read(observations, "task") < stop - 0.5
                elif step == stop:
                    return returns
        finally:
            envs.close()
        if not self._by_tasks:
            self.length = max(self.length, step)
        return returns
