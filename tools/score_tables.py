"""Writes the score tables of the README and the docs from the published results.

    python tools/score_tables.py

A table stands between `<!-- scores: NAME -->` and `<!-- end of scores -->`, and `TABLES` has the
names.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np

from crowd_gym import Benchmark
from crowd_gym.benchmark.published import read_published
from crowd_gym.benchmark.report.ranking import listed_agents, problem_title, with_margin
from crowd_gym.benchmark.suite import load_suite

ROOT = Path(__file__).resolve().parent.parent
PAGES = ("README.md", "docs/leaderboard.md", "docs/memory.md")
BLOCK = re.compile(r"(<!-- scores: ([\w -]+) -->\n).*?(<!-- end of scores -->)", re.DOTALL)
# By case of the Hard suites: its title, its page, and the decision that an action makes.
HARD_CASES = {
    "assignment": (
        "Budgeted assignment",
        "budgeted_assignment",
        "which type of task does this worker get?",
    ),
    "bandit": (
        "Gold-task bandit",
        "gold_task_bandit",
        "test this worker or give them real work, and in which category?",
    ),
    "hiring": (
        "Worker hiring",
        "worker_hiring",
        "pay for another vote, train a worker, or submit the answer?",
    ),
    "agile": (
        "Agile Manager",
        "agile_manager",
        "who in the team gets this task, without being overloaded?",
    ),
    "arrangement/worker": (
        "Task arrangement, workers",
        "task_arrangement",
        "which open task is this visitor shown, so that most tasks are entered?",
    ),
    "arrangement/requester": (
        "Task arrangement, requesters",
        "task_arrangement",
        "the same, so that the tasks' quality is highest.",
    ),
}
SHIFTS = ("more rows", "longer episode", "another crowd", "simulated to real")
REAL_CASES = {
    "bandit/trivia": "Bandit, on `trivia`",
    "hiring/bluebird": "Hiring, on `bluebird`",
    "arrangement/crawl": "Arrangement, on the CrowdSpring data",
}


@cache
def published(suite):
    return Benchmark(read_published(suite))


def markdown(headers, rows):
    lines = [headers, ["---", *["--:"] * (len(headers) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def with_teams(results, case):
    """A case's scores, with each team in the place of its member."""
    problem = next(each["problem"] for each in results.record["cases"] if each["name"] == case)
    team_of = {members.get(problem): team for team, members in results.record["teams"].items()}
    return {team_of.get(agent, agent): score for agent, score in results.scores[case].items()}


def agents_and_teams(results):
    """The ranked rows, and then the others. Even a team without a mean stands for its members."""
    teams = results.record["teams"]
    members = {member for team in teams.values() for member in team.values()}
    listed = [name for name in listed_agents(results) if name not in members]
    return dict.fromkeys([*(name for name in listed if name in results.mean), *teams, *listed])


def ranking(results, columns, agents=None):
    """A row for each agent with a score in some column. `columns` maps a header to scores."""
    rows = []
    for agent in agents or agents_and_teams(results):
        cells = [with_margin(scores.get(agent), decimals=2) for scores in columns.values()]
        label = f"Team `{agent}`" if agent in results.record["teams"] else f"`{agent}`"
        if any(cells):
            rows.append([label + results._marks(agent).replace("[", "(").replace("]", ")"), *cells])
    return markdown(["Agent", *columns], rows)


def by_hard_case(suite, agents=None):
    results = published(suite)
    cases = {title: with_teams(results, case) for case, (title, *_) in HARD_CASES.items()}
    return ranking(results, {"Mean": results.mean} | cases, agents)


def by_problem(suite):
    results = published(suite)
    problems = {problem_title(name): scores for name, scores in results.problems.items()}
    return ranking(results, {"Mean": results.mean} | problems)


def by_shift():
    results = published("shift")
    shifts = {tag.capitalize(): results.tags[tag] for tag in SHIFTS}
    return ranking(results, {"Mean": results.mean} | shifts)


def on_real_people():
    results = published("shift")
    columns = {title: with_teams(results, case) for case, title in REAL_CASES.items()}
    return ranking(results, columns)


def hard_returns():
    def mean_return(case, agent):
        cells = published("hard").record["cells"]
        return np.mean([c["returns"] for c in cells if (c["case"], c["agent"]) == (case, agent)])

    rows = [
        [f"`{agent}`", *(f"{mean_return(case, agent):,.0f}" for case in HARD_CASES)]
        for agent in ("random", "oracle")
    ]
    return markdown(["Mean return", *(title for title, *_ in HARD_CASES.values())], rows)


def model_based_on_twins():
    results = published("hard")
    cases = [case.name for case in load_suite("memory").cases]
    columns = {HARD_CASES[case][0]: with_teams(results, case) for case in cases}
    return ranking(results, columns, ["crowd-gym"])


def headline():
    columns = {
        "SB3's `MaskablePPO`": ("hard", "sb3-maskable-ppo"),
        "`set-ppo`": ("hard", "set-ppo"),
        "`set-ppo`, 5 million steps": ("hard-long", "set-ppo"),
        "Heuristic": ("hard", "heuristic"),
        "Model-based": ("hard", "crowd-gym"),
    }
    rows = [
        [
            f"[**{title}**](docs/envs/{page}.md): {decision}",
            *(
                f"{with_teams(published(suite), case)[agent].value:z.2f}"
                for suite, agent in columns.values()
            ),
        ]
        for case, (title, page, decision) in HARD_CASES.items()
    ]
    return markdown(["Problem", *columns], rows)


TABLES = {
    "headline": headline,
    "hard": lambda: by_hard_case("hard"),
    "hard returns": hard_returns,
    "hard-long": lambda: by_hard_case("hard-long", ["set-ppo", "shortcut"]),
    "twins": model_based_on_twins,
    "standard": lambda: by_problem("standard"),
    "shift": by_shift,
    "real people": on_real_people,
}


def updated_page(page):
    text = (ROOT / page).read_text("utf-8")
    return BLOCK.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        (ROOT / page).write_text(updated_page(page), "utf-8", newline="\n")
