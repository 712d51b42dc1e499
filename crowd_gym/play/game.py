"""One game in progress, by a person or by an agent whom they watch."""

from collections import deque
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from crowd_gym.core.agent import Transition
from crowd_gym.core.arrays import Array
from crowd_gym.loading.agents import make_agent
from crowd_gym.play.board import Board, LogEntry
from crowd_gym.play.reveals import REVEALS, Hidden, Reveal
from crowd_gym.play.setups import Setup, game_seeds
from crowd_gym.play.wording import Move, View

_LOG_LENGTH = 100

# The number of an action, or for a ranking a score for each row.
Action: TypeAlias = Any


class HumanEpisode:
    """One episode, played a move at a time.

    Attributes:
        agent: The name of the agent that plays, or `None` for a person.
        planned: That agent's next action, so that it can be shown before it is made.
        view: The current observation and info.
        log: The latest moves, oldest first.
        reveal: Collects the hidden state for the last screen.
    """

    def __init__(self, setup: Setup, seed: int, agent: str | None = None) -> None:
        self.setup = setup
        self.seed = seed
        self.agent = agent
        self.env = setup.make()
        env_seed, agent_seed = game_seeds(seed)
        self.spec = self.env.problem_spec
        self._policy = make_agent(agent, self.env, agent_seed) if agent else None
        self.view = View(self.spec.layout, *self.env.reset(seed=env_seed))
        self.wording = setup.wording(self.env)
        self.reveal = REVEALS.get(self.spec.problem, Reveal)(self.wording, self.env._simulator)
        self.points = 0.0
        self.is_over = False
        self._scored_moves = 0
        self.log: deque[LogEntry] = deque(maxlen=_LOG_LENGTH)
        self.planned: Action = None
        if self._policy:
            self._policy.reset()
        self._plan()

    @property
    def mask(self) -> Array:
        """The moves that a person may make: the legal ones, less any useless ones."""
        legal = np.asarray(self.view.info["action_mask"])
        useful = legal.copy()
        useful[self.wording.useless_actions(self.view)] = 0
        return useful if useful.any() else legal

    @property
    def is_ranked(self) -> bool:
        """Whether an action is a ranking of the rows."""
        return bool(self.spec.action_space.shape)

    def board(self) -> Board:
        return self.wording.board(self.view)

    def play(self, action: Action) -> LogEntry:
        """Takes a legal action, and logs its outcome."""
        hidden = self._hidden_state()
        before = self.view
        step = Transition(before.observation, before.info, action, *self.env.step(action))
        self.view = View(before.layout, step.next_observation, step.next_info)

        reward = float(np.sum(step.reward))
        points = 0.0
        if before.info.get("scored", True):
            points = reward
            self._scored_moves += 1
        self.points += points
        self.is_over = step.terminated or self._scored_moves == self.wording.max_moves()

        first = ranked_rows(action, before.info["action_mask"])[0] if self.is_ranked else action
        move = Move(before, *before.layout.decode(first), reward, self.view, self.is_over)
        self.reveal.record(move, hidden)
        text = self.wording.describe_move(move)
        self.wording.moves += 1
        entry = LogEntry(self.wording.moves, text, points)
        self.log.append(entry)

        if self._policy:
            self._policy.observe(step)
        self._plan()
        return entry

    def _hidden_state(self) -> Hidden:
        simulator = self.env._simulator
        if not simulator.hidden_fields:
            return {}
        columns = simulator.hidden_state()[0].T
        return dict(zip(simulator.hidden_fields, columns, strict=True))

    def _plan(self) -> None:
        if self._policy and not self.is_over:
            self.planned = self._policy.act(self.view.observation, self.view.info)
        else:
            self.planned = None


def ranking(rows: Sequence[int], size: int) -> Array:
    """Returns the action that ranks these rows first, and then the others in row order."""
    scores = np.zeros(size, np.float32)
    scores[list(rows)] = np.linspace(1, 0, len(rows), endpoint=False)
    return scores


def ranked_rows(scores: Array, mask: Array) -> list[int]:
    """Returns the legal rows, from the highest score to the lowest."""
    return [int(row) for row in np.argsort(-scores, kind="stable") if mask[row]]
