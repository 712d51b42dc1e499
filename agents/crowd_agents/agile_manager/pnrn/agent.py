"""PNRN as an agent: section 4.4's iteration, and its training and saving."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from torch import nn

from crowd_agents.agile_manager.pnrn import demonstrations, learning
from crowd_agents.agile_manager.pnrn.groups import PADDING, Rounds, add_to_plan, split
from crowd_agents.agile_manager.pnrn.policy import allocate, make_policy_network
from crowd_agents.agile_manager.pnrn.reputation import ReputationNetwork
from crowd_agents.networks import load_networks, save_networks, seeded, threads
from crowd_gym.core.agent import BaseAgent, ProblemSpec
from crowd_gym.core.arrays import Info, Ints, Observation
from crowd_gym.core.checks import FLAG, NONE, PATH, PROBABILITY, whole
from crowd_gym.core.errors import InputError
from crowd_gym.core.learner import MakeEnvs
from crowd_gym.core.saving import Folder
from crowd_gym.core.types import Arguments, JsonObject
from crowd_gym.core.vector import CrowdVectorEnv

_NAME = "pnrn"
_STEPS = 1_000_000
_SIMULATED_GAMES = 450
_GAMES_AT_ONCE = 32
# Bounds games * steps * (tasks + workers) in one rollout, so a large level gets fewer games.
_MAX_CELLS = 200_000_000
_MIN_GAMES = 3


class PNRN(BaseAgent):
    """Plans a round with the policy network, predicts the reputations, and plans again with them.

    Args:
        spec: The problem.
        seed: Seeds training.
        demonstrations: The folder of the public data set. `None` uses simulated players.
        iterations: How many times a round is planned. With 1, the reputation network is unused.
        imitate: Whether to pretrain the policy network on the demonstrations' best games.
        discount: Eq. 10's lambda, for which the paper gives no value.
        hidden: Hidden units of the reputation network.

    Attributes:
        trained: Whether `learn` or `load` has made the agent ready to act.
        report: The source of the demonstrations, and how well each network fitted them.
    """

    search_space: ClassVar[Arguments] = {
        "iterations": (1, 8),
        "discount": (0.0, 1.0),
        "hidden": [5, 10, 20, 40],
    }
    # The Q-learning rollouts that the current training run has left.
    _rollouts_left = range(0)

    def __init__(
        self,
        spec: ProblemSpec,
        seed: int | None = None,
        demonstrations: str | None = None,
        iterations: int = 5,
        imitate: bool = True,
        discount: float = 0.9,
        hidden: int = 10,
    ) -> None:
        super().__init__(spec, seed)
        self._demonstrations: str | None = (PATH | NONE)("demonstrations", demonstrations)
        self._arguments = {
            "iterations": whole(1, 100)("iterations", iterations),
            "imitate": FLAG("imitate", imitate),
            "discount": PROBABILITY("discount", discount),
            "hidden": whole(1, 1000)("hidden", hidden),
        }
        with seeded(int(self._rng.integers(2**32))):
            self._policy = make_policy_network()
            self._reputation = ReputationNetwork(self._arguments["hidden"])
        self._networks = nn.ModuleDict({"policy": self._policy, "reputation": self._reputation})
        self.trained = False
        self.report: dict[str, str | float] = {}

    def act(self, observation: Observation, info: Info) -> int | Ints:
        """Plays one game, or the games of a vector env, which are all at the same task."""
        if not self.trained:
            raise InputError(
                "pnrn must first learn(), or be loaded from what `crowd-gym train` saved"
            )

        if observation.ndim == 2:
            return self._act_in_games(observation, info)
        batch = {key: info[key][None] for key in ("tasks", "skills")}
        return int(self._act_in_games(observation[None], batch)[0])

    def _act_in_games(self, observations: Observation, infos: Info) -> Ints:
        per_round = infos["tasks"].shape[1]
        tasks_left = round(float(self._layout.read(observations[0], "tasks_left")))
        place = -tasks_left % per_round
        if place == 0:
            with threads(1):
                self._plan = self._plan_rounds(Rounds.seen(self._layout, observations, infos))
        return self._plan[:, place]

    def _plan_rounds(self, rounds: Rounds) -> Ints:
        # Ties break by row, and rows are shuffled, so a saved agent is independent of the seed.
        tie_breaks = np.zeros(rounds.reputation.shape)
        games = len(rounds.tasks)
        for _ in range(self._arguments["iterations"]):
            plan = np.full((games, rounds.tasks.shape[1]), PADDING)
            predicted = rounds.reputation.copy()
            for groups in split(rounds, plan, tie_breaks):
                slots = allocate(self._policy, groups, self._rng)
                add_to_plan(plan, groups, slots)
                game, slot = np.nonzero(groups.rows != PADDING)
                by_slot = self._reputation.predict(groups, slots)
                predicted[game, groups.rows[game, slot]] = by_slot[game, slot]
            rounds = rounds._replace(reputation=predicted)
        return plan

    def learn(self, make_envs: Callable[..., CrowdVectorEnv], steps: int | None = None) -> None:
        """Fits both networks to demonstrations, unless already trained, and then runs Q-learning.

        Args:
            make_envs: Makes the vector envs to train on.
            steps: The training budget in env steps. `None` is 1,000,000.

        Raises:
            InputError: If `imitate` is set and no recorded player won a game.
        """
        make_envs = MakeEnvs.of(make_envs)
        simulated = self._cap_games(_SIMULATED_GAMES)
        if steps is not None and make_envs.strict:
            simulated, steps = self._share_budget(simulated, steps)
        with threads(1):
            if not self.trained:
                self._learn_from_demonstrations(make_envs, simulated)
                self.trained = True
            self._q_learn(make_envs, _STEPS if steps is None else steps)

    def _share_budget(self, simulated: int, steps: int) -> tuple[int, int]:
        """Returns the games to simulate, and the steps of whole rollouts that then remain.

        A benchmark counts the simulated players' steps too, so they get a third at most.
        """
        game = self._steps_per_game()
        simulated = max(min(simulated, steps // (3 * game)), _MIN_GAMES)
        if self._demonstrations is None:
            steps = max(steps - simulated * game, 0)
        rollout = self._cap_games(_GAMES_AT_ONCE) * game
        return simulated, steps - steps % rollout

    def _q_learn(self, make_envs: MakeEnvs, steps: int) -> None:
        envs = make_envs(self._cap_games(_GAMES_AT_ONCE))
        rollout = envs.num_envs * self._steps_per_game()
        # `steps_done` also counts the simulated players' steps, so the save says what is left.
        if not make_envs.steps_done:
            self._rollouts_left = range(math.ceil(steps / rollout))
        make_envs.steps_left(len(self._rollouts_left) * rollout, _STEPS)  # Sizes the progress bar.

        discount = self._arguments["discount"]
        for left in learning.q_learn(self._policy, envs, self._rollouts_left, discount, self._rng):
            self._rollouts_left = left

    def _steps_per_game(self) -> int:
        return int(self._spec.known["rounds"] * self._spec.known["tasks_per_round"])

    def _cap_games(self, games: int) -> int:
        tasks: int = self._spec.known["tasks_per_round"]
        cells = self._steps_per_game() * (tasks + self._layout.rows)
        return min(games, max(_MAX_CELLS // cells, _MIN_GAMES))

    def _learn_from_demonstrations(self, make_envs: MakeEnvs, games: int) -> None:
        if self._demonstrations is None:
            played = demonstrations.simulated(make_envs(games), self._rng)
        else:
            played = demonstrations.recorded(self._demonstrations, self._rng)
        self.report = {
            "demonstrations": "recorded people" if self._demonstrations else "simulated players",
            **self._reputation.fit(played, self._rng),
        }
        if self._arguments["imitate"]:
            if not played.is_expert.any():
                raise InputError(f"{self._demonstrations}: no player won a game; use imitate=False")
            self.report["choices_matched"] = learning.imitate(self._policy, played, self._rng)

    def save(self, folder: Folder) -> None:
        """Writes both networks and the settings to `folder`. Raises `InputError` if untrained."""
        if not self.trained:
            raise InputError("pnrn is untrained, so there is nothing to save; call learn() first")
        settings: JsonObject = {"arguments": self._arguments, "report": self.report}
        if self._rollouts_left:
            settings["sets"] = [self._rollouts_left.start, self._rollouts_left.stop]
        save_networks(folder, self._spec, _NAME, settings, self._networks)

    @classmethod
    def load(
        cls, folder: Folder, spec: ProblemSpec, seed: int | None = None, **changes: Any
    ) -> Self:
        """Loads a saved agent.

        Args:
            folder: The folder that `save` wrote.
            spec: The problem to play, at any level.
            seed: Seeds the agent's random choices.
            changes: Replacements for the saved arguments, such as `iterations=1`.

        Returns:
            The agent, ready to act.

        Raises:
            InputError: If the folder is damaged, or was saved for another agent or problem.
        """

        def build(settings: JsonObject) -> tuple[Self, nn.Module]:
            agent = cls(spec, seed, **{**settings["arguments"], **changes})
            agent.trained = True
            agent.report = settings["report"]
            agent._rollouts_left = range(*settings.get("sets", [0]))
            return agent, agent._networks

        return load_networks(folder, spec, _NAME, build)
