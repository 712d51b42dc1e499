"""Summarises a market for `crowd-gym inspect`."""

from pathlib import Path
from typing import TypedDict

from crowd_gym.core.checks import invalid_value
from crowd_gym.data.market.crowdspring import PROJECT_KEYS, find_crowdspring, load_crowdspring
from crowd_gym.data.market.tables import Market, load_market
from crowd_gym.data.tables.table import Renames

_CROWDSPRING_COLUMNS = {
    "tasks.task": "project_list.csv",
    **{f"tasks.{role}": key for key, role in PROJECT_KEYS.items()},
    "entries.task": "the page's file name",
    "entries.worker": "author or worker",
    "entries.time": "entry_created_at",
    "workers.worker": "worker_id",
    "workers.quality": "worker_quality",
}


class MarketSummary(TypedDict):
    """The counts and the mean quality, the heading of each role, and the unused headings."""

    rows: int
    workers: int
    tasks: int
    mean_quality: float
    columns: dict[str, str]
    unused: list[str]


def describe_market(path: Path, columns: Renames | None) -> MarketSummary:
    """Summarises a market as an env would load it, with the same `DataWarning`s.

    Args:
        path: A user's tables, or the CrowdSpring data.
        columns: The user's heading or position for each role, or `None` to detect them.

    Returns:
        The counts, the mean quality, the heading of each role, and the unused headings.

    Raises:
        InputError: If the market cannot be loaded, or `columns` is given for the CrowdSpring data.
    """
    crowdspring = find_crowdspring(path)
    if crowdspring is None:
        market = load_market(path, columns)
    elif columns:
        raise invalid_value("columns", columns, "left out with the CrowdSpring data")
    else:
        market = Market(load_crowdspring(crowdspring), _CROWDSPRING_COLUMNS, [])
    return {
        "rows": len(market.log.time),
        "workers": len(market.log.quality),
        "tasks": len(market.log.tasks),
        "mean_quality": float(market.log.quality.mean()),
        "columns": dict(market.columns),
        "unused": list(market.unused),
    }
