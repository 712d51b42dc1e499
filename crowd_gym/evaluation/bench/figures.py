"""A benchmark's figures."""

import io
import re
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from crowd_gym.core.lettering import set_lettering
from crowd_gym.evaluation.bench.results import Benchmark
from crowd_gym.evaluation.catalogue import CEILING, FLOOR

NAMES, FORMATS = ("profile", "curves"), ("svg", "pdf")
_COLUMNS = 3
_BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.1)}
_RANDOM_ID = re.compile(rb'(?:(?<=id=")|(?<=href="#)|(?<=url\(#))\w+[0-9a-f]{10}\b')


def draw(results: Benchmark) -> dict[str, bytes]:
    """The same results give the same bytes."""
    files = {}
    for name, figure in zip(NAMES, (_profile(results), _curves(results)), strict=True):
        set_lettering(figure)
        for kind, date in zip(FORMATS, ("Date", "CreationDate"), strict=True):
            figure.savefig(buffer := io.BytesIO(), format=kind, metadata={date: None})
            files[f"{name}.{kind}"] = buffer.getvalue()
        files[f"{name}.svg"] = _with_counted_ids(files[f"{name}.svg"], name)
    return files


def _with_counted_ids(svg: bytes, name: str) -> bytes:
    """Matplotlib draws an SVG's ids at random, unless a setting that all threads share is set."""
    ids: dict[bytes, bytes] = {}
    return _RANDOM_ID.sub(lambda old: ids.setdefault(old[0], f"{name}-{len(ids)}".encode()), svg)


def _colours(results: Benchmark, agents: list[str], problem: str = "") -> dict[str, Any]:
    """The user's agents keep their colours in every figure, and a team's members wear its own."""
    palette = cycle(tuple(colormaps["tab10"](index)) for index in (0, 1, 2, 3, 4, 5, 6, 8, 9))
    teams = results.record["teams"]
    kept: dict[str, Any] = {FLOOR: "0.6", CEILING: "0.1"}
    for name in [*results.record["agents"], *teams]:
        kept[name] = kept.get(name) or next(palette)
    for team, members in teams.items():
        kept.setdefault(members.get(problem), kept[team])
    return {name: kept.get(name) or next(palette) for name in agents}


def _short(results: Benchmark, agent: str) -> str:
    label = results._label(agent)
    return label if len(label) <= 27 else f"{label[:12]}...{label[-12:]}"


def _profile(results: Benchmark) -> Figure:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    means, profile = figure.subplots(1, 2)
    agents = list(results.overall)
    for row, (agent, colour) in enumerate(_colours(results, agents).items()):
        value, *interval = results.overall[agent]
        means.barh(row, value, 0.6, color=colour, alpha=0.7)
        means.plot(interval, [row, row], "k|-")
        scores = np.nan_to_num(results._profiles[agent])
        profile.ecdf(scores, complementary=True, color=colour)
    labels = [_short(results, agent) for agent in agents]
    means.set_yticks(range(len(agents)), labels)
    means.invert_yaxis()
    means.set(title="Interquartile mean, with its 95% interval", xlabel="score")
    profile.set(
        title="Score profile, in the same colours",
        xlabel="score",
        ylabel="share of runs above that score",
    )
    return figure


def _curves(results: Benchmark) -> Figure:
    rows = max(-(-len(results.scores) // _COLUMNS), 1)
    figure = Figure(figsize=(10, 3.1 * rows + 0.4), layout="constrained")
    figure.supxlabel("share of the episode's steps", fontsize="medium")
    figure.supylabel("lead over random so far, in units of score", fontsize="medium")
    problems = {case["name"]: case["problem"] for case in results.record["cases"]}
    for place, (case, cells) in enumerate(results._cells.items(), 1):
        axes, lines = figure.add_subplot(rows, _COLUMNS, place, title=case), []
        curves = {k: np.mean([[0, *run["curve"]] for run in v], axis=0) for k, v in cells.items()}
        span = curves[CEILING][-1] - curves[FLOOR][-1] or np.nan
        for agent, colour in _colours(results, list(curves), problems[case]).items():
            lead = (curves[agent] - curves[FLOOR]) / span
            lines += axes.plot(np.linspace(0, 1, len(lead)), lead, color=colour)
        labels = [_short(results, agent) for agent in curves]
        axes.legend(lines, labels, fontsize="small", ncols=2, frameon=False, **_BELOW)
    return figure
