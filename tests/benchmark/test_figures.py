import re

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from crowd_gym import Benchmark
from crowd_gym.benchmark.report import figures
from crowd_gym.benchmark.report.figures.formats import as_files
from crowd_gym.benchmark.report.figures.layout import text_width, wrapped
from crowd_gym.benchmark.report.figures.scores import problem_figure
from crowd_gym.benchmark.report.figures.sweeps import sweep_figure

LONG = r"stable_baselines3:PPO(learning_rate=0.0003, n_steps=256, net_arch=[64, 64]) $\x$"


def swept(values, sweeps=("first",), **more):
    """Random earns 0 and the oracle 10. With each value in turn, the agents earn 1 less."""
    cases, cells = [], []
    for sweep in sweeps:
        for at, value in enumerate(values):
            name = f"{sweep}/{at}"
            case = {"name": name, "problem": "gold_task_bandit", "env": "crowd/Some-v0"}
            case |= {"episodes": 2, "training_steps": 10, "seeds": [[1, 2], [3, 4]]}
            cases.append(case | {"swept": {"case": sweep, "argument": "turnover", "value": value}})
            for agent, earned in {"random": 0, "oracle": 10, LONG: 8 - at, "rule": 5 - at}.items():
                for run in range(2):
                    cell = {"case": name, "agent": agent, "run": run, "privileged": False}
                    cell |= {"seeds": [1, 2], "returns": [earned] * 2, "metrics": {}}
                    if agent == LONG:
                        cell["training"] = {"steps": 10, "seconds": 1, "reward": "dense"}
                    cells.append(cell)
    about = {"suite": "s", "suite_version": 1, "runs": 2, "versions": {}, "teams": {}}
    return Benchmark(about | {"agents": [LONG], "cases": cases, "cells": cells} | more)


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize(
    ("values", "scale", "places", "ticks", "scores"),
    [
        ([4, 1, 2], "linear", [1, 2, 4], ["1", "2", "4"], [0.7, 0.6, 0.8]),
        ([1, 10, 1000], "log", [1, 10, 1000], ["1", "10", "1000"], [0.8, 0.7, 0.6]),
        ([0, 0.001, 0.1], "linear", [0, 1, 2], ["0", "0.001", "0.1"], [0.8, 0.7, 0.6]),
        ([True, False], "linear", [0, 1], ["true", "false"], [0.8, 0.7]),
        ([LONG, "b"], "linear", [0, 1], ["(1)", "(2)"], [0.8, 0.7]),
    ],
)
def test_a_sweep_draws_the_score_against_its_argument(values, scale, places, ticks, scores):
    results = swept(values)
    assert figures.has_sweeps(results)
    (axes,) = sweep_figure(results).axes
    assert (axes.get_xlabel(), axes.get_xscale()) == ("turnover", scale)
    assert texts(axes.get_xticklabels()) == ticks
    np.testing.assert_allclose(axes.lines[0].get_data(), [places, scores])


def test_a_failed_cell_leaves_a_gap_in_a_sweep():
    record = swept([1, 2, 3]).record
    next(c for c in record["cells"] if (c["case"], c["agent"]) == ("first/1", LONG))["error"] = "!"
    line = sweep_figure(Benchmark(record)).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), [0.8, np.nan, 0.6])


def test_a_benchmark_in_which_the_oracle_always_failed_is_drawn():
    record = swept([1]).record
    for cell in record["cells"]:
        if cell["agent"] == "oracle":
            cell["error"] = "!"
    assert all(figures.draw(Benchmark(record)).values())


def test_lines_differ_in_more_than_colour():
    one, other = sweep_figure(swept([1, 2])).axes[0].lines[:2]
    assert one.get_marker() != other.get_marker()
    assert one.get_linestyle() != other.get_linestyle()


def test_figures_keep_the_chosen_order_and_mark_caveats():
    results = swept([1, 2], order=["rule", LONG])
    bars, lines = problem_figure(results), sweep_figure(results)
    for labels in (bars.axes[0].get_yticklabels(), lines.axes[0].get_legend().get_texts()):
        first, second = texts(labels)
        assert first == "rule"
        assert "".join(second.split()) == LONG.replace(" ", "") + "†"
    for figure in (bars, lines):
        assert figure.texts[0].get_text().split()[-3:] == ["†", "dense", "reward"]


@pytest.mark.parametrize(("more", "width"), [({}, 5.5), ({"figure_width": 3.25}, 3.25)])
def test_everything_lies_within_the_width_and_no_panels_overlap(more, width):
    results = swept([LONG, "b"], sweeps=("first", LONG, "third"), **more)
    for figure, expected in ((sweep_figure(results), width), (problem_figure(results), 3.25)):
        assert figure.get_figwidth() == expected
        figure.set_dpi(300)
        renderer = FigureCanvasAgg(figure).get_renderer()
        boxes = [each.get_tightbbox(renderer) for each in (*figure.axes, *figure.texts)]
        for box in boxes:
            assert figure.bbox.contains(*box.min)
            assert figure.bbox.contains(*box.max)
            assert box.count_overlaps(boxes) == 1


def test_a_word_too_long_for_a_line_is_broken_and_kept_whole():
    lines = wrapped("W" * 60, 1)
    assert text_width(lines) <= 1
    assert lines.replace("\n", "") == "W" * 60


def test_a_pdf_embeds_truetype_fonts_and_leaves_the_setting_as_it_was():
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        pdf = as_files(sweep_figure(swept([1, 2])), "sweeps")["pdf"]
        assert matplotlib.rcParams["pdf.fonttype"] == 3
    assert b"/FontFile2" in pdf
    assert not re.search(rb"/Subtype\s*/Type3", pdf)
