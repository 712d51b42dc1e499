"""How a paper's experiments are described.

An experiment has two halves. Its runs compute numbers, which are stored. Its claims, tables and
figures are made from those stored numbers alone, so a report can be made again without any run.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from crowd_gym.benchmark.report.tables import Table
from crowd_gym.core.types import JsonObject, ReadOnlyArguments
from crowd_gym.reproduction.claims import Claim, Outcomes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Settings are tuned on seeds below 100. Reported figures use this seed and the next ones.
REPORT_SEED = 2024


class Setup(NamedTuple):
    """What decides an experiment's runs.

    Attributes:
        quick: Whether the runs should be small, at the cost of rough figures.
        data: The path of each public data set that the experiment needs, by its name.
    """

    quick: bool
    data: Mapping[str, Path]


class Run(NamedTuple):
    """A call that is made in another process, and whose result is stored.

    Attributes:
        function: A module-level function. The same arguments must give the same result.
        arguments: Its keyword arguments, which are JSON values or paths of data.
    """

    function: Callable[..., JsonObject]
    arguments: ReadOnlyArguments


class Plot(NamedTuple):
    """A figure of the report. Its files are named after it."""

    name: str
    caption: str
    draw: Callable[[Outcomes], "Figure"]


class Experiment(NamedTuple):
    """Runs that belong together, and what the report makes of them.

    Attributes:
        name: Unique in its paper. It names the stored outcomes.
        title: The heading of its part of the report.
        runs: Lists its runs by name. Experiments that list the same run share its result.
        claims: The paper's claims that it checks.
        tables: Makes its tables, by a name that is unique in the paper.
        plots: Its figures.
        data: The public data sets without which it is left out.
        extras: The package's extras without which it is left out.
    """

    name: str
    title: str
    runs: Callable[[Setup], Mapping[str, Run]]
    claims: Sequence[Claim] = ()
    tables: Mapping[str, Callable[[Outcomes], Table]] = {}
    plots: Sequence[Plot] = ()
    data: Sequence[str] = ()
    extras: Sequence[str] = ()


class Paper(NamedTuple):
    """A paper, by its authors and year, and the experiments that reproduce it."""

    citation: str
    experiments: Sequence[Experiment]
