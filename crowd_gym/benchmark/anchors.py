"""Takes the cells of the anchors, `random` and `oracle`, from a suite's published results.

On each case, a few of their episodes are replayed. If one earns another return than the published
one, that case's anchors are computed in full.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy

import numpy as np

from crowd_gym.benchmark.cell import Outcome
from crowd_gym.benchmark.plan import Cell
from crowd_gym.benchmark.records import CellRecord, Record
from crowd_gym.core.console import print_status
from crowd_gym.evaluation.episodes import episode_seeds
from crowd_gym.loading.catalogue import ORACLE, RANDOM

_REPLAYED_EPISODES = 3
# The keys of a cell's record that come from the plan, and not from running it.
_PLANNED = ("case", "agent", "run", "privileged", "kind")


class PublishedAnchors:
    """The planned cells that a published record already holds, and the replays that check them.

    Args:
        published: The suite's published record. With `None`, every cell is computed.
        cells: The planned cells that the record may stand in for.

    Attributes:
        cells: Those of them that the record holds.
        replays: The first episodes of each anchor's first run, as cells to run in their place.
    """

    def __init__(self, published: Record | None, cells: Sequence[Cell]) -> None:
        stored = _simulated_anchors(published) if published else {}
        self._published: dict[str, CellRecord] = {}
        self.cells: list[Cell] = []
        for cell in cells:
            candidate = stored.get((cell.case, cell.label, cell.run))
            if candidate and _has_same_instances(cell, candidate):
                self._published[cell.key] = candidate
                self.cells.append(cell)
        self._first_runs = [cell for cell in self.cells if cell.run == 0]
        self.replays = [_shortened(cell) for cell in self._first_runs]

    def confirmed(self, outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
        """The published outcomes by key, without the cases in which a replay differs.

        A short cell is its own replay, and so needs no published outcome. The method says on
        standard error what is taken, and what must be computed.

        Args:
            outcomes: By key, the outcome of each of `replays`.
        """
        differing = dict.fromkeys(
            cell.case
            for cell, replay in zip(self._first_runs, self.replays, strict=True)
            if not _has_same_returns(outcomes[replay.key], self._published[cell.key])
        )
        taken = {
            cell.key: _as_outcome(self._published[cell.key])
            for cell in self.cells
            if cell.case not in differing and cell.key not in outcomes
        }
        if taken:
            print_status(
                f"Took {len(taken)} cells of the random baseline and the oracle from the published "
                "results, after replaying a few episodes. To compute them, pass --no-reuse."
            )
        if differing:
            print_status(
                f"On {', '.join(differing)}, a replayed episode of the random baseline or the "
                "oracle differs from the published one, so both are computed in full."
            )
        return taken


def _simulated_anchors(published: Record) -> dict[tuple[str, str, int], CellRecord]:
    """Cases on real data are left out, as a replay cannot show that all of the data is the same."""
    simulated = {case["name"] for case in published["cases"] if not case["data"]}
    return {
        (cell["case"], cell["agent"], cell["run"]): cell
        for cell in published["cells"]
        if cell["agent"] in (RANDOM, ORACLE) and cell["case"] in simulated
    }


def _has_same_instances(cell: Cell, published: CellRecord) -> bool:
    """A published cell's curves are means over all of its episodes, so a part of it will not do."""
    seeds = episode_seeds(cell.job.seed, cell.job.episodes)
    return list(published["seeds"]) == [env_seed for env_seed, _ in seeds]


def _as_outcome(published: CellRecord) -> Outcome:
    """A copy, because the benchmark's record holds the published cell too."""
    outcome = {key: value for key, value in published.items() if key not in _PLANNED}
    return deepcopy(outcome) | {"from_published": True}


def _shortened(cell: Cell) -> Cell:
    if cell.job.episodes <= _REPLAYED_EPISODES:
        return cell
    job = cell.job._replace(episodes=_REPLAYED_EPISODES)
    return cell._replace(key=f"{cell.key}-first-{_REPLAYED_EPISODES}", job=job)


def _has_same_returns(replay: Outcome, published: CellRecord) -> bool:
    if "error" in replay:
        return False
    expected = published["returns"][:_REPLAYED_EPISODES]
    return np.allclose(replay["returns"], expected, rtol=1e-6)
