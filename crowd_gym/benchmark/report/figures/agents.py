"""How a figure shows each agent: its place, its label and marks, and the style of its line."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType, LineStyleType
from numpy.typing import ArrayLike

from crowd_gym.benchmark.results import Benchmark
from crowd_gym.core.knowledge import PRIVILEGED
from crowd_gym.evaluation.summary import REFERENCE_COLOURS, palette

_MARKERS = "os^DvP*X<>p"
_DASHES: tuple[LineStyleType, ...] = ("-", "--", "-.", ":")
_PUBLISHED = "published result"
_SYMBOLS = "†‡§¶#"
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"


class Style(NamedTuple):
    """The marker and the dashes tell agents apart in grey."""

    colour: ColorType
    marker: str = "none"
    dashes: LineStyleType = "-"

    def line(self, x: ArrayLike = (), y: ArrayLike = ()) -> Line2D:
        return Line2D(
            x,
            y,
            color=self.colour,
            linestyle=self.dashes,
            linewidth=1.1,
            marker=self.marker,
            markersize=3.8,
            markeredgecolor="0.1",
            markeredgewidth=0.4,
        )

    def plot(self, axes: Axes, x: ArrayLike, y: ArrayLike) -> Line2D:
        line = axes.add_line(self.line(x, y))
        axes.autoscale()
        return line


def distinct_styles() -> Iterator[Style]:
    return map(Style, palette(), cycle(_MARKERS), cycle(_DASHES))


def agent_styles(results: Benchmark, agents: Iterable[str], problem: str = "") -> dict[str, Style]:
    """An agent has one style in every figure. A team's members get the team's style."""
    agents = list(agents)
    unused = distinct_styles()
    teams = results.record["teams"]
    played = dict.fromkeys(
        (agent, results._problem_of[case])
        for case, each in results._cells.items()
        for agent in each
    )
    on_several_problems = [
        agent for agent, count in Counter(a for a, _ in played).items() if count > 1
    ]
    assigned = {name: Style(colour) for name, colour in REFERENCE_COLOURS.items()}
    for name in [*results.record["agents"], *teams, *on_several_problems]:
        assigned[name] = assigned.get(name) or next(unused)
    for team, members in teams.items():
        assigned.setdefault(members.get(problem), assigned[team])
    for name in [*(agent for agent, its_problem in played if its_problem == problem), *agents]:
        assigned[name] = assigned.get(name) or next(unused)
    return {name: assigned[name] for name in agents}


def in_order(results: Benchmark, agents: Iterable[str]) -> list[str]:
    """The agents in the order that the user chose, if any. A member takes its team's place."""
    order = results.record.get("order", ())
    places = {name: at for at, name in enumerate(order)}
    for at, name in enumerate(order):
        for member in results.record["teams"].get(name, {}).values():
            places.setdefault(member, at)
    return sorted(agents, key=lambda agent: places.get(agent, len(order)))


class Labels:
    """The labels of one figure, with a symbol for each caveat, and the footnote on the symbols."""

    def __init__(self, results: Benchmark) -> None:
        self._results = results
        self._used: set[str] = set()
        # Numbered over the whole benchmark, so that a symbol means the same in every figure.
        self._symbols = {_PUBLISHED: "*"}
        for case, agents in results._cells.items():
            for agent in agents:
                for mark in self._marks(agent, [case]):
                    self._symbol(mark)

    def label(self, agent: str, cases: Sequence[str]) -> str:
        marks = self._marks(agent, cases)
        self._used.update(marks)
        symbols = "".join(map(self._symbol, marks))
        return f"{agent}{_NO_BREAK_SPACE}{symbols}" if marks else agent

    def legend(self, styles: Mapping[str, Style], cases: Sequence[str]) -> list[tuple[str, Line2D]]:
        return [(self.label(agent, cases), style.line()) for agent, style in styles.items()]

    def footnote(self, *sentences: str) -> str:
        """The sentences, and then the meaning of each symbol that a label has used."""
        keys = [
            f"{symbol} {mark}".replace(" ", _NO_BREAK_SPACE)
            for mark, symbol in self._symbols.items()
            if mark in self._used
        ]
        return "   ".join([*sentences, *keys])

    def _marks(self, agent: str, cases: Sequence[str]) -> list[str]:
        if agent in REFERENCE_COLOURS:
            return []
        marks = [_PUBLISHED] if agent in self._results.published else []
        if agent in self._results.privileged:
            marks.append(PRIVILEGED)
        marks += [caveat.mark for caveat in self._results._caveats(agent, cases)]
        return list(dict.fromkeys(marks))

    def _symbol(self, mark: str) -> str:
        count = len(self._symbols) - 1
        unused = _SYMBOLS[count] if count < len(_SYMBOLS) else f"({count + 1})"
        return self._symbols.setdefault(mark, unused)
