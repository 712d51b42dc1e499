"""Draws the README's picture: one round of a small Agile Manager, as `heuristic` played it.

python tools/overview.py
"""

from itertools import islice
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch, Wedge
from PIL import Image

from crowd_gym import make_agent
from crowd_gym.core.rendering import BLUE, GREEN
from crowd_gym.evaluation.episodes import transitions

OUT = Path(__file__).parents[1] / "docs" / "images" / "overview.png"

WORKERS = 4
TASKS = 12
SEED = 4
# After two rounds, the workers' records differ.
ROUNDS_BEFORE = 2

# Positions are in pixels of the picture as it is shown. The file has twice as many.
WIDTH, HEIGHT = 720, 340
TILE = 30
TILE_STEP = 35
MIDDLE = 168
TASKS_X, AGENT_X, WORKERS_X, RESULTS_X = 36, 232, 376, 566
WORKER_YS = (99, 145, 191, 237)

INK = "#1F2328"
MUTED = "#59636E"
RED = "#B3261E"
AMBER = "#BF8700"
# The colour, the mark and the meaning of each code in `info["outcomes"]`.
OUTCOMES = {1: (GREEN, "✓", "good"), 2: (RED, "✗", "spoilt"), 3: (AMBER, "…", "late")}


class Round(NamedTuple):
    values: list[int]
    reputations: list[float]
    workers: list[int]
    outcomes: list[int]
    reward: float


def play_round():
    env = gym.make(
        "crowd/AgileManager-v0",
        level="random",
        workers=WORKERS,
        tasks_per_round=TASKS,
        skills=1,
        max_deadline=1,
        quality_spread=1.5,
    )
    episode = transitions(env, make_agent("heuristic", env, 0), SEED)
    first = ROUNDS_BEFORE * TASKS
    steps = list(islice(episode, first, first + TASKS))
    return Round(
        values=steps[0].info["tasks"][:, 0].astype(int).tolist(),
        reputations=env.unwrapped.layout.read(steps[0].observation, "reputation").tolist(),
        workers=[int(step.action) for step in steps],
        outcomes=steps[-1].next_info["outcomes"].tolist(),
        reward=steps[-1].reward,
    )


def write(axes, x, y, text, size=13, color=INK, align="center", weight="normal"):
    axes.text(x, y, text, size=size, color=color, ha=align, va="center", weight=weight)


def box(axes, x, y, width, height, color, radius=5, edge="none"):
    """Draws a rounded box with its centre at `x`, `y`."""
    corner = (x - width / 2, y - height / 2)
    style = f"round,pad=0,rounding_size={radius}"
    axes.add_patch(FancyBboxPatch(corner, width, height, boxstyle=style, fc=color, ec=edge))


def arrow(axes, start, end, color=MUTED):
    style = {"arrowstyle": "-|>", "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
    axes.add_patch(FancyArrowPatch(start, end, color=color, linewidth=1.8, **style))


def heading(axes, x, title, explanation):
    write(axes, x, 26, title, size=15, weight="bold")
    write(axes, x, 54, explanation, size=12, color=MUTED)


def draw_tasks(axes, played):
    heading(axes, TASKS_X + TILE_STEP, "Tasks", "Each one\nhas a value.")
    for task, value in enumerate(played.values):
        row, column = divmod(task, 3)
        x = TASKS_X + column * TILE_STEP
        y = MIDDLE + (row - 1.5) * TILE_STEP
        box(axes, x, y, TILE, TILE, "#DCE6EE")
        write(axes, x, y, value, size=14)


def draw_agent(axes):
    heading(axes, AGENT_X, "Your agent", "It decides who\ngets each task.")
    arrow(axes, (130, MIDDLE), (AGENT_X - 58, MIDDLE))
    box(axes, AGENT_X, MIDDLE, 106, 70, BLUE, radius=10)
    write(axes, AGENT_X, MIDDLE, "Who gets\nthis task?", size=15, color="white", weight="bold")
    for y in WORKER_YS:
        arrow(axes, (AGENT_X + 58, MIDDLE + (y - MIDDLE) / 4), (WORKERS_X - 24, y))


def draw_workers(axes, played):
    heading(axes, 438, "Workers", "Their skill is hidden, so\nthe agent must learn it.")
    for y, reputation in zip(WORKER_YS, played.reputations, strict=True):
        axes.add_patch(Circle((WORKERS_X, y - 10), 8, color=MUTED, linewidth=0))
        axes.add_patch(Wedge((WORKERS_X, y + 17), 17, 180, 360, color=MUTED, linewidth=0))
        write(axes, WORKERS_X, y + 10, "?", color="white", weight="bold")
        write(axes, WORKERS_X + 25, y, f"reputation {reputation:.0%}", align="left")
        arrow(axes, (RESULTS_X - 46, y), (RESULTS_X - 21, y))


def draw_results(axes, played):
    heading(axes, 622, "Results", "Poor workers spoil tasks.\nBusy workers are late.")
    for worker, y in enumerate(WORKER_YS):
        tasks = [task for task, chosen in enumerate(played.workers) if chosen == worker]
        for place, task in enumerate(tasks):
            color, mark, _ = OUTCOMES[played.outcomes[task]]
            x = RESULTS_X + place * (TILE_STEP + 2)
            box(axes, x, y, TILE + 4, TILE, color)
            write(axes, x, y, f"{played.values[task]}{mark}", color="white", weight="bold")

    for place, (color, _, meaning) in enumerate(OUTCOMES.values()):
        x = RESULTS_X - 23 + place * 58
        box(axes, x, 268, 10, 10, color, radius=2)
        write(axes, x + 9, 268, meaning, size=12, color=MUTED, align="left")


def draw_reward(axes, played):
    y = 308
    axes.plot([622, 622, AGENT_X], [282, y, y], color=GREEN, linewidth=1.8, zorder=0)
    arrow(axes, (AGENT_X, y), (AGENT_X, MIDDLE + 40), GREEN)
    box(axes, 427, y, 330, 32, "#E3F5EE", radius=16, edge=GREEN)
    text = f"Reward: {played.reward:g}, the value of the good work"
    write(axes, 427, y, text, weight="bold")


def main():
    # At 72 dots per inch, a font's size is in the same pixels as the positions.
    figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72), dpi=144, facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(HEIGHT, 0))
    axes.set_axis_off()

    played = play_round()
    draw_tasks(axes, played)
    draw_agent(axes)
    draw_workers(axes, played)
    draw_results(axes, played)
    draw_reward(axes, played)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture = picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(OUT, optimize=True)


if __name__ == "__main__":
    main()
