"""One comparison as a table, as JSON and as a picture."""

import json
import math
import textwrap
from collections.abc import Iterator, Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
from tabulate import tabulate

from crowd_gym.core.figures import save_figure
from crowd_gym.core.knowledge import with_kind
from crowd_gym.core.types import JsonObject
from crowd_gym.evaluation.differences import (
    episodes_advice,
    is_unsettled,
    pairs_to_describe,
    verdict,
)
from crowd_gym.evaluation.scores import Result
from crowd_gym.loading.catalogue import ORACLE, RANDOM

REFERENCE_COLOURS = {RANDOM: "0.6", ORACLE: "0.3"}
_TEXT_WIDTH = 100


def as_table(title: str, results: Mapping[str, Result]) -> str:
    means = [_mean_metrics(result) for result in results.values()]
    # A metric with a slash is broken down by month, and is reported only in JSON.
    names = [name for name in means[0] if "/" not in name]
    rows = [
        [
            _label(label, result),
            format_number(result.evaluation.returns.mean()),
            format_score(result.score),
            format_interval(*result.score_ci),
            *(format_number(metrics.get(name, math.nan)) for name in names),
        ]
        for (label, result), metrics in zip(results.items(), means, strict=True)
    ]
    headers = ["agent", "return", "score", "95% interval", *names]
    alignment = ["left"] + ["right"] * (len(headers) - 1)
    return f"{title}\n{tabulate(rows, headers, disable_numparse=True, colalign=alignment)}"


def as_verdicts(results: Mapping[str, Result]) -> str:
    """Says in words which agents are ahead. The scores already compare each with the references."""
    scored = [label for label, result in results.items() if math.isfinite(result.score)]
    competitors = [label for label in scored if label not in (RANDOM, ORACLE)]
    competitors.sort(key=lambda label: -results[label].score)

    def name(label: str) -> str:
        return _label(label, results[label]) if results[label].privileged else label

    paragraphs = []
    for one, other in pairs_to_describe(competitors):
        difference = results[one].differences[other]
        text = verdict(name(one), name(other), difference)
        if is_unsettled(difference):
            text += " " + episodes_advice(difference, len(results[one].evaluation.returns))
        paragraphs.append(wrapped(text, indent="  "))
    return "\n".join(paragraphs)


def wrapped(text: str, indent: str = "") -> str:
    """Breaks a paragraph into lines for a terminal, and indents all but the first."""
    return textwrap.fill(text, _TEXT_WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def as_json(env_id: str, episodes: int, results: Mapping[str, Result]) -> str:
    agents = {label: _result_as_json(result) for label, result in results.items()}
    content: JsonObject = {"env": env_id, "episodes": episodes, "agents": agents}
    if len(results) > 1:
        content["differences"] = {
            label: _differences_as_json(result) for label, result in results.items()
        }
    return json.dumps(content)


def _differences_as_json(result: Result) -> JsonObject:
    return {
        other: {name: _finite(figure) for name, figure in difference._asdict().items()}
        for other, difference in result.differences.items()
    }


def _result_as_json(result: Result) -> JsonObject:
    entry: JsonObject = {
        "return": _finite(result.evaluation.returns.mean()),
        "score": _finite(result.score),
        "score_ci": [_finite(end) for end in result.score_ci],
        "metrics": {name: _finite(mean) for name, mean in _mean_metrics(result).items()},
    }
    if result.privileged:
        entry["privileged"] = True
    return entry


def save_plot(path: Path, title: str, results: Mapping[str, Result]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, max(3.2, 1.5 + 0.4 * len(results))), layout="constrained")
    bars, curves = figure.subplots(1, 2)
    colours = palette()
    for row, (label, result) in enumerate(results.items()):
        colour = REFERENCE_COLOURS[label] if label in REFERENCE_COLOURS else next(colours)
        bars.barh(row, result.score, color=colour, alpha=0.8)
        bars.plot(result.score_ci, [row, row], "k|-")
        curves.plot(np.linspace(0, 1, len(result.so_far) + 1), [0, *result.so_far], color=colour)

    labels = [_label(label, result) for label, result in results.items()]
    bars.set_yticks(range(len(labels)), labels, parse_math=False)
    bars.invert_yaxis()
    bars.set(xlabel="score (0 is random, 1 the oracle), with a 95% interval")
    curves.set(xlabel="share of the episode's steps", ylabel="score earned so far")
    figure.suptitle(title)
    save_figure(figure, path)


def palette() -> Iterator[tuple[float, float, float, float]]:
    """Strong colours and then pale ones, but not the greys of random and the oracle."""
    from matplotlib import colormaps

    hues = (0, 1, 2, 3, 4, 5, 6, 8, 9)
    return cycle(colormaps["tab20"](2 * hue + pale) for pale in (0, 1) for hue in hues)


def _mean_metrics(result: Result) -> dict[str, float]:
    return {name: float(np.mean(values)) for name, values in result.evaluation.metrics.items()}


def _label(label: str, result: Result) -> str:
    return with_kind(label, result.kind)


def format_score(value: float) -> str:
    return f"{value:z.3f}" if math.isfinite(value) else "-"


def format_interval(low: float, high: float) -> str:
    return f"{format_score(low)} to {format_score(high)}" if math.isfinite(low) else "-"


def format_number(value: float) -> str:
    return f"{value:.1f}" if abs(value) >= 10 else format_score(value)


def _finite(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None
