"""The figure of the score against each argument that the suite sweeps."""

import json
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from crowd_gym.benchmark.records import CaseRecord
from crowd_gym.benchmark.report.figures.agents import Labels, Style, agent_styles, in_order
from crowd_gym.benchmark.report.figures.layout import Panel, lay_out, text_width
from crowd_gym.benchmark.results import Benchmark
from crowd_gym.evaluation.differences import Estimate
from crowd_gym.loading.catalogue import ORACLE, RANDOM

# Numbers whose sizes span this factor would crowd one end of a linear axis.
_WIDE_SPAN = 100
# In inches: the room for all the ticks' labels on the narrowest panel, and the gap between two.
_ROOM_FOR_TICKS = 1.6
_GAP = 0.03
_NO_SCORE = Estimate(math.nan, math.nan, math.nan)


def has_sweeps(results: Benchmark) -> bool:
    return bool(_sweeps(results))


def _sweeps(results: Benchmark) -> dict[str, list[CaseRecord]]:
    """The cases of each sweep, by value if the values are numbers, and else as they were listed."""
    sweeps: dict[str, list[CaseRecord]] = {}
    for case in results.record["cases"]:
        if case.get("swept"):
            sweeps.setdefault(case["swept"]["case"], []).append(case)
    for cases in sweeps.values():
        if _has_numbers(cases):
            cases.sort(key=lambda case: case["swept"]["value"])
    return sweeps


def _has_numbers(cases: list[CaseRecord]) -> bool:
    values = [case["swept"]["value"] for case in cases]
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def sweep_figure(results: Benchmark) -> Figure:
    labels = Labels(results)
    sweeps = _sweeps(results)
    styles = {name: _styles(results, cases) for name, cases in sweeps.items()}
    panels = []
    for name, cases in sweeps.items():
        legend = labels.legend(styles[name], [case["name"] for case in cases])
        panels.append(Panel(name, cases[0]["swept"]["argument"], "score", legend, height=1.6))
    keys = [_key(cases) for cases in sweeps.values() if _needs_key(cases)]
    figure = lay_out(results, panels, labels.footnote("A vertical line is a 95% interval.", *keys))

    for axes, (name, cases) in zip(figure.axes, sweeps.items(), strict=True):
        places = _set_x_axis(axes, cases)
        for agent, style in styles[name].items():
            scores = [results.scores.get(c["name"], {}).get(agent, _NO_SCORE) for c in cases]
            values, low, high = np.transpose(scores)
            style.plot(axes, places, values)
            axes.vlines(places, low, high, color=style.colour, linewidth=0.8, zorder=1)
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        _label_values(axes, places, cases)
    return figure


def _styles(results: Benchmark, cases: list[CaseRecord]) -> dict[str, Style]:
    scored = dict.fromkeys(a for case in cases for a in results.scores.get(case["name"], ()))
    agents = in_order(results, (agent for agent in scored if agent not in (RANDOM, ORACLE)))
    return agent_styles(results, agents, results._problem_of[cases[0]["name"]])


def _set_x_axis(axes: Axes, cases: list[CaseRecord]) -> list[float]:
    """Makes the axis linear, logarithmic or evenly spaced, and returns each case's place on it."""
    evenly_spaced = [float(at) for at in range(len(cases))]
    if not _has_numbers(cases):
        return evenly_spaced
    values = [float(case["swept"]["value"]) for case in cases]
    sizes = [abs(value) for value in values if value]
    if not sizes or max(sizes) < _WIDE_SPAN * min(sizes):
        return values
    if min(values) <= 0:
        return evenly_spaced
    axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
    return values


def _value_texts(cases: list[CaseRecord]) -> list[str]:
    values = [case["swept"]["value"] for case in cases]
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def _needs_key(cases: list[CaseRecord]) -> bool:
    """Whether the values are words or lists that are too long to stand under their ticks."""
    widest = max(map(text_width, _value_texts(cases)))
    return not _has_numbers(cases) and widest * len(cases) > _ROOM_FOR_TICKS


def _key(cases: list[CaseRecord]) -> str:
    values = "; ".join(f"({at}) {text}" for at, text in enumerate(_value_texts(cases), 1))
    return f"In {cases[0]['swept']['case']}, the values are: {values}."


def _label_values(axes: Axes, places: list[float], cases: list[CaseRecord]) -> None:
    """Puts a tick at each value, and labels those that have room."""
    texts = _value_texts(cases)
    if _needs_key(cases):
        texts = [f"({at})" for at in range(1, len(cases) + 1)]
    axes.set_xticks(places)
    axes.margins(x=0.06 if _has_numbers(cases) else 0.2)
    axes.autoscale_view()

    centres = axes.transData.transform([(place, 0) for place in places])[:, 0] / axes.figure.dpi
    free_from = -math.inf
    for at, centre in enumerate(centres):
        half_width = text_width(texts[at]) / 2
        if centre - half_width < free_from:
            texts[at] = ""
        else:
            free_from = centre + half_width + _GAP
    axes.set_xticklabels(texts, parse_math=False)
