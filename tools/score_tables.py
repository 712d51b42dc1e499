"""Writes the score tables of the README and the docs from the published results.

    python tools/score_tables.py

A table stands between `<!-- scores: NAME -->` and `<!-- end of scores -->`, and `TABLES` has the
names.
"""

import re
from functools import cache, partial
from pathlib import Path

import numpy as np

from crowd_gym import Benchmark
from crowd_gym.benchmark.controls import shift_losses
from crowd_gym.benchmark.published import read_published
from crowd_gym.benchmark.report.comparisons import compared
from crowd_gym.benchmark.report.ranking import listed_agents, problem_title, with_margin
from crowd_gym.benchmark.report.summary import tagged_cases
from crowd_gym.evaluation.differences import excludes_zero

ROOT = Path(__file__).resolve().parent.parent
PAGES = ("README.md", "docs/leaderboard.md")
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
REAL_DATA = {
    "assignment/trivia": "Assignment, on `trivia`",
    "bandit/trivia": "Bandit, on `trivia`",
    "hiring/dot-patterns": "Hiring, on `dot_patterns`",
    "hiring/bluebird": "Hiring, on `bluebird`",
    "agile/6": "Agile Manager, on its games",
    "arrangement/worker": "CrowdSpring, workers",
    "arrangement/requester": "CrowdSpring, requesters",
}
SCORED_REWARD = "set-ppo on the scored reward"
# By suite, the pairs of agents or teams on which the page's conclusions rest.
PAIRS = {
    "hard": [
        ("crowd-gym", "heuristic"),
        ("heuristic", "set-ppo"),
        ("set-ppo", SCORED_REWARD),
        ("set-ppo", "sb3-set-ppo"),
        ("sb3-set-ppo", "sb3-set-dqn"),
        ("sb3-set-ppo", "sb3-maskable-ppo"),
        ("sb3-set-dqn", "sb3-dqn"),
        ("sb3-maskable-ppo", "sb3-ppo"),
        ("shortcut", "sb3-maskable-ppo"),
    ],
    "hard-long": [("set-ppo", "heuristic"), ("crowd-gym", "set-ppo")],
    "memory": [
        ("set-ppo(traces=True)", "set-ppo"),
        ("set-ppo(traces=True)", "sb3-recurrent-ppo"),
        ("set-ppo", "shortcut"),
    ],
    "standard": [
        ("crowd-gym", "heuristic"),
        ("heuristic", "set-ppo"),
        ("heuristic", "papers"),
        ("heuristic", "shortcut"),
    ],
    "shift": [("heuristic", "set-ppo"), ("set-ppo", "shortcut")],
    "real": [("crowd-gym", "heuristic"), ("heuristic", "classics"), ("heuristic", "set-ppo")],
}


@cache
def published(suite):
    return Benchmark(read_published(suite))


def markdown(headers, rows):
    lines = [headers, ["---", *["--:"] * (len(headers) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def scores_on(results, cases):
    """By agent or team, the mean score on these cases."""
    return results._means(results._by_agent, cases)


def columns_of(suite):
    """The cases of each column of a suite's tables, by the column's header."""
    results = published(suite)
    cases = list(results._problem_of)
    if suite == "standard":
        columns = {problem_title(name): results._cases_of(name) for name in results.problems}
    elif suite == "shift":
        columns = {tag.capitalize(): tagged_cases(results, tag) for tag in SHIFTS}
    elif suite == "real":
        columns = {REAL_DATA[case]: [case] for case in cases}
    else:
        columns = {HARD_CASES[case][0]: [case] for case in cases}
    return {"Mean": cases} | columns


def agents_and_teams(results):
    """The ranked rows, and then the others. Even a team without a mean stands for its members."""
    teams = results.record["teams"]
    members = {member for team in teams.values() for member in team.values()}
    listed = [name for name in listed_agents(results) if name not in members]
    return dict.fromkeys([*(name for name in listed if name in results.mean), *teams, *listed])


def label(results, agent):
    if agent in results.record["teams"]:
        return f"Team `{agent}`"
    return "`set-ppo` on the scored reward" if agent == SCORED_REWARD else f"`{agent}`"


def ranking(suite, agents=None, columns=None):
    """A row for each agent with a score in some column."""
    results = published(suite)
    columns = columns or columns_of(suite)
    scores = [scores_on(results, cases) for cases in columns.values()]
    rows = []
    for agent in agents or agents_and_teams(results):
        cells = [with_margin(each.get(agent), decimals=2) for each in scores]
        marks = results._marks(agent).replace("[", "(").replace("]", ")")
        if any(cells):
            rows.append([label(results, agent) + marks, *cells])
    return markdown(["Agent", *columns], rows)


def difference_text(estimate):
    text = with_margin(estimate, signed=True)
    return f"**{text}**" if excludes_zero(estimate) else text


def difference(results, pair, cases):
    """It is empty unless both played all of the cases."""
    comparison = compared(results, pair, cases)
    return difference_text(comparison.estimate) if comparison else ""


def differences(suite):
    results = published(suite)
    columns = columns_of(suite)
    rows = []
    for pair in PAIRS[suite]:
        row = [" minus ".join(label(results, agent) for agent in pair)]
        for cases in columns.values():
            row.append(difference(results, pair, cases))
        rows.append(row)
    return markdown(["Paired difference", *columns], rows)


def losses_from_the_shift():
    losses = shift_losses(published("shift"))
    agents = ["set-ppo", "shortcut", "sb3-maskable-ppo", "pnrn"]
    rows = []
    for case in (None, *published("shift").scores):
        own = losses["set-ppo", case]
        row = [f"`{case}`" if case else "Mean"]
        row += [with_margin(score, decimals=2) for score in (own.shifted, own.control)]
        for agent in agents:
            found = losses.get((agent, case))
            row.append(difference_text(found.loss) if found else "")
        rows.append(row)
    headers = ["Case", "`set-ppo`", "Its control", *(f"Loss of `{agent}`" for agent in agents)]
    return markdown(headers, rows)


def on_one_setting():
    """The cases of `standard` that SB3's MaskablePPO plays."""
    results = published("standard")
    columns = {
        f"`{case}`": [case]
        for case, scores in results.scores.items()
        if "sb3-maskable-ppo" in scores
    }
    mean = {"Mean": [case for (case,) in columns.values()]}
    return ranking("standard", ["set-ppo", "sb3-maskable-ppo"], mean | columns)


def on_real_people():
    return ranking("shift", columns={title: [case] for case, title in REAL_CASES.items()})


def hard_returns():
    def mean_return(case, agent):
        cells = published("hard").record["cells"]
        return np.mean([c["returns"] for c in cells if (c["case"], c["agent"]) == (case, agent)])

    rows = [
        [f"`{agent}`", *(f"{mean_return(case, agent):,.0f}" for case in HARD_CASES)]
        for agent in ("random", "oracle")
    ]
    return markdown(["Mean return", *(title for title, *_ in HARD_CASES.values())], rows)


def headline():
    results = published("hard")
    agents = {
        "SB3's DQN": "sb3-dqn",
        "SB3's PPO": "sb3-ppo",
        "SB3's MaskablePPO": "sb3-maskable-ppo",
        "`set-ppo`": "set-ppo",
        "`set-ppo`, scored reward": SCORED_REWARD,
        "Heuristic": "heuristic",
        "Model-based": "crowd-gym",
    }
    cases_of = {
        f"[**{title}**](docs/envs/{page}.md): {decision}": [case]
        for case, (title, page, decision) in HARD_CASES.items()
    }
    cases_of["Mean of the five problems"] = list(HARD_CASES)
    rows = []
    for title, cases in cases_of.items():
        scores = scores_on(results, cases)
        rows.append([title, *(f"{scores[agent].value:z.2f}" for agent in agents.values())])
    return markdown(["Problem", *agents], rows)


TABLES = {
    "headline": headline,
    **{suite: partial(ranking, suite) for suite in PAIRS},
    **{f"{suite} differences": partial(differences, suite) for suite in PAIRS},
    "hard returns": hard_returns,
    "hard-long": partial(ranking, "hard-long", ["crowd-gym", "heuristic", "set-ppo", "shortcut"]),
    "one setting": on_one_setting,
    "shift losses": losses_from_the_shift,
    "real people": on_real_people,
}


def updated_page(page):
    text = (ROOT / page).read_text("utf-8")
    return BLOCK.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        (ROOT / page).write_text(updated_page(page), "utf-8", newline="\n")
