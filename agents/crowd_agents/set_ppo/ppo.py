"""Masked PPO (Schulman et al., 2017): collect a rollout, estimate advantages, update the network.

Its departures from the paper are listed in `docs/set_ppo.md`.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from gymnasium.spaces import Discrete
from torch import Tensor

from crowd_agents.charge import Progress, RecentTotals
from crowd_agents.set_ppo.network import MIN_LOG_PROB, Features, Network, Outputs
from crowd_agents.set_ppo.settings import Settings
from crowd_agents.set_ppo.soap import Soap
from crowd_gym.core.agent import ProblemSpec
from crowd_gym.core.arrays import Array, Info
from crowd_gym.core.types import VectorEnv
from crowd_gym.wrappers.vector_form import layout_of

# Added to the logit of a masked action. Unlike -inf, it leaves no NaN in an entropy.
MASKED = -1e9
# Only a ranked list's first places count in its probability. The rest would add only noise.
_LIST_PREFIX = 5
_MIN_ENVS_TO_CENTRE = 8
_ENVS_PER_RESTART = 8
# The number of steps over which an env's mean reward per task or day is estimated.
_CHARGE_MEMORY = 320

ArrayOrTensor = TypeVar("ArrayOrTensor", Array, Tensor)


class Step(NamedTuple):
    """What the network saw and did in one step. The last axis of each tensor is the envs."""

    features: Features
    mask_penalty: Tensor
    picks: Tensor  # (place in the list, env)
    log_probs: Tensor


class Rollout(NamedTuple):
    """The arrays have the shape (step, env). `values` has one more step, to bootstrap from."""

    steps: list[Step]
    values: Array
    rewards: Array
    dones: Array
    used: Array  # The tasks or days that the step used up, if `charge` names them.


class PPO:
    """One training run. The envs must reset in the step in which their episode ends."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        spec: ProblemSpec,
        envs: VectorEnv,
        batch_size: int,
        rng: np.random.Generator,
    ) -> None:
        self._network = network
        self._settings = settings
        self._envs = envs
        self._rng = rng
        self._batch_size = batch_size
        self._device = next(network.parameters()).device
        self._optimiser = Soap(
            network.parameters(), settings.max_grad_norm, settings.optimiser == "soap"
        )
        self._ranks = not isinstance(spec.action_space, Discrete)
        self._places = min(spec.known["list_size"], _LIST_PREFIX) if self._ranks else 1
        self._group_size = math.gcd(settings.group_size, envs.num_envs)
        self._layout = layout_of(envs)  # `practice` may have changed the number of rows.
        self._progress = Progress(self._layout, settings.charge) if settings.charge else None

        self._rollouts = 0
        self._return_variance = 0.0
        self._returns = np.zeros(envs.num_envs)
        self._recent = RecentTotals()
        self._observations, infos = self._reset_envs()
        self._masks = infos["action_mask"]

    def iterate(self, n_steps: int, progress: float) -> dict[str, float]:
        """Learns from one rollout, and returns the last minibatch's losses.

        Args:
            n_steps: The steps of each env.
            progress: The share of the training budget that has been used.

        Raises:
            FloatingPointError: If the network's outputs or gradient are not finite.
        """
        settings = self._settings
        if settings.stagger:
            self._restart_next_envs()
        self._rollouts += 1
        with torch.no_grad():
            self._network.update_statistics(self._tensor(self._observations))
        rollout = self._collect(n_steps)

        advantages, returns = self._advantages_and_returns(rollout)
        targets = self._tensor(np.stack([advantages, returns, _standardised(rollout.rewards)]))
        entropy_coef = settings.ent_coef + settings.early_ent_coef * (1 - progress) ** 2

        # A minibatch holds whole steps, so that it holds whole groups.
        minibatches = min(max(round(advantages.size / self._batch_size), 1), n_steps)
        for _ in range(settings.n_epochs):
            for indices in np.array_split(self._rng.permutation(n_steps), minibatches):
                batch = _concatenate([rollout.steps[index] for index in indices])
                loss, metrics = self._loss(batch, targets[:, indices].flatten(1), entropy_coef)
                self._optimiser.step(loss, settings.learning_rate * (1 - progress))

        with torch.inference_mode():
            self._observe()  # The last update may be the one that diverges.
        return {name: float(value.detach()) for name, value in metrics.items()}

    def _reset_envs(self, options: dict[str, Array] | None = None) -> tuple[Array, Info]:
        # Gymnasium's vector envs take a list of seeds, although their base class does not say so.
        return self._envs.reset(seed=self._new_seeds(), options=options)  # type: ignore[arg-type]

    def _new_seeds(self) -> list[int]:
        """The envs of a group share a seed, so they meet the same instances and the same noise."""
        seeds = self._rng.integers(2**62, size=self._envs.num_envs // self._group_size)
        return [int(seed) for seed in seeds.repeat(self._group_size)]

    def _restart_next_envs(self) -> None:
        """Restarts each env once, in turn, so that a rollout covers all stages of an episode."""
        at_once = math.lcm(self._group_size, _ENVS_PER_RESTART)
        chosen = np.arange(self._envs.num_envs) // at_once == self._rollouts
        if self._rollouts > 0 and chosen.any():
            self._observations, infos = self._reset_envs({"reset_mask": chosen})
            self._masks = np.where(chosen[:, None], infos["action_mask"], self._masks)
            self._returns[chosen] = 0

    @torch.inference_mode()
    def _collect(self, n_steps: int) -> Rollout:
        steps = []
        values = []
        rewards = []
        dones = []
        used = []
        for _ in range(n_steps):
            features, mask_penalty, outputs = self._observe()
            picks, actions = self._sample(outputs.log_probs)
            steps.append(Step(features, mask_penalty, picks, log_prob(outputs.log_probs, picks)))
            values.append(outputs.values)

            observations, reward, terminated, truncated, infos = self._envs.step(actions)
            done = terminated | truncated  # A time limit ends the scoring too.
            rewards.append(reward.reshape(len(done), -1).sum(1))
            dones.append(done)
            used.append(self._used(actions, observations, done))
            self._observations = observations
            self._masks = infos["action_mask"]

        _, _, last_outputs = self._observe()
        values.append(last_outputs.values)
        return Rollout(
            steps=steps,
            values=torch.stack(values).cpu().numpy(),
            rewards=np.array(rewards),
            dones=np.array(dones),
            used=np.array(used),
        )

    def _observe(self) -> tuple[Features, Tensor, Outputs]:
        features = self._network.features(self._tensor(self._observations))
        mask_penalty = self._tensor(1 - self._masks.T) * MASKED
        outputs = self._network.evaluate(features, mask_penalty)
        if not math.isfinite(outputs.log_probs.sum() + outputs.values.sum()):
            raise FloatingPointError("its network's outputs are not finite")
        return features, mask_penalty, outputs

    def _sample(self, log_probs: Tensor) -> tuple[Tensor, Array]:
        """Returns the picked actions or first places, and the actions in the env's form."""
        if self._ranks:  # The order after Gumbel noise is a draw without replacement.
            scores = log_probs + self._tensor(self._rng.gumbel(size=log_probs.shape))
            picks = scores.topk(min(self._places, len(scores)), dim=0).indices
            return picks, scores.T.contiguous().cpu().numpy()
        cumulative = log_probs.clamp(min=MIN_LOG_PROB).exp_().cumsum(0)
        uniform = self._tensor(1 - self._rng.random(log_probs.shape[1], np.float32))
        actions = (cumulative < uniform * cumulative[-1]).sum(0)
        return actions[None], actions.cpu().numpy()

    def _used(self, actions: Array, observations: Array, dones: Array) -> Array:
        """Returns the share of its days, or the number of tasks, that each env's step used up."""
        if self._progress is None:
            return np.zeros(len(dones))
        if self._settings.charge == "tasks":
            # No masked action is taken, so exactly the actions that have no row end a task.
            return np.asarray(actions >= self._layout.action(None))
        left_before = self._progress.share_left(self._observations)
        return self._progress.share_used(left_before, observations, dones)

    def _advantages_and_returns(self, rollout: Rollout) -> tuple[Array, Array]:
        settings = self._settings
        rewards = rollout.rewards
        values = rollout.values
        discounts: Array = settings.gamma * ~rollout.dones
        if rollout.used.any():
            # Time passes in tasks or days, so taking more steps for one costs no discount.
            discounts = settings.gamma ** (rollout.used / rollout.used.mean()) * ~rollout.dones
            rewards = self._charged(rewards, rollout.used)

        if settings.same_length:
            rewards = self._centred(rewards)
        deltas = self._scaled(rewards, discounts) + discounts * values[1:] - values[:-1]
        advantages = self._centred(discounted_sums(deltas, settings.gae_lambda * discounts))
        value_lambda = settings.gae_lambda if settings.vf_lambda is None else settings.vf_lambda
        returns = values[:-1] + discounted_sums(deltas, value_lambda * discounts)
        return _standardised(advantages), returns

    def _charged(self, rewards: Array, used: Array) -> Array:
        """Subtracts each env's own recent mean reward of the tasks or days that a step used."""
        recent = self._recent
        decay = math.exp(-len(rewards) / _CHARGE_MEMORY)
        recent.add(rewards.sum(0).astype(np.float64), used.sum(0).astype(np.float64), decay)
        return np.asarray(rewards - used * recent.reward / np.maximum(recent.used, 1e-9))

    def _scaled(self, rewards: Array, discounts: Array) -> Array:
        """Divides rewards by the deviation of the discounted returns, so values stay near 1."""
        returns = np.empty_like(discounts)
        for step, (reward, discount) in enumerate(zip(rewards, discounts, strict=True)):
            returns[step] = self._returns + reward
            self._returns = returns[step] * discount
        self._return_variance += (returns.var() - self._return_variance) / min(self._rollouts, 200)
        return rewards / math.sqrt(self._return_variance + 1e-6)

    def _centred(self, values: ArrayOrTensor) -> ArrayOrTensor:
        """Subtracts each step's mean over the group, or without groups over all the envs."""
        size = self._group_size if self._group_size > 1 else self._envs.num_envs
        if self._group_size == 1 and size < _MIN_ENVS_TO_CENTRE:
            return values
        groups = values.reshape(-1, size)
        centred: ArrayOrTensor = (groups - groups.mean(1)[:, None]).reshape(values.shape)
        return centred

    def _loss(
        self, batch: Step, targets: Tensor, entropy_coef: float
    ) -> tuple[Tensor, dict[str, Tensor]]:
        settings = self._settings
        clip = settings.clip_range
        advantages, returns, rewards = targets
        outputs = self._network.evaluate(
            batch.features, batch.mask_penalty, rewards=settings.reward_coef > 0
        )

        ratios = (log_prob(outputs.log_probs, batch.picks) - batch.log_probs).exp()
        surrogate = torch.min(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages)

        errors = outputs.values - returns
        if settings.same_length:
            errors = self._centred(errors)
        value_loss = errors.square().mean()

        log_probs = outputs.log_probs.clamp(min=MIN_LOG_PROB)
        entropy_loss = (log_probs.exp() * log_probs).sum() / len(ratios)

        loss = settings.vf_coef * value_loss + entropy_coef * entropy_loss - surrogate.mean()
        if outputs.rewards is not None:
            predicted = outputs.rewards.gather(0, batch.picks[:1])[0]
            loss = loss + settings.reward_coef * (predicted - rewards).square().mean()
        return loss, {"value_loss": value_loss, "entropy_loss": entropy_loss}

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array, np.float32)).to(self._device)


def discounted_sums(deltas: Array, discounts: Array) -> Array:
    """Generalised advantage estimation (Schulman et al., 2016), along the first axis."""
    sums = deltas.copy()
    for step in reversed(range(len(sums) - 1)):
        sums[step] += discounts[step] * sums[step + 1]
    return sums


def log_prob(log_probs: Tensor, picks: Tensor) -> Tensor:
    """The log-probability of drawing the picks in turn, without replacement (Plackett-Luce)."""
    picked = log_probs.gather(0, picks)
    if len(picks) == 1:
        return picked[0]
    rest = log_probs.scatter(0, picks, 2 * MASKED).logsumexp(0, keepdim=True)
    left = torch.cat([picked, rest]).flip(0).logcumsumexp(0).flip(0)[:-1]
    return ((picked - left) * (picked > MASKED / 2)).sum(0)


def _standardised(values: Array) -> Array:
    return np.asarray((values - values.mean()) / (values.std() + 1e-8))


def _concatenate(steps: list[Step]) -> Step:
    features, *others = zip(*steps, strict=True)
    joined = tuple(torch.cat(parts, -1) for parts in zip(*features, strict=True))
    return Step(joined, *(torch.cat(parts, -1) for parts in others))
