"""The suite `memory`, and the report's table of scores on the twins."""

import pytest

from crowd_gym import Benchmark, InputError
from crowd_gym.benchmark.plan import plan
from crowd_gym.benchmark.published import cut_to, read_published
from crowd_gym.benchmark.records import with_agents_renamed
from crowd_gym.benchmark.report.ranking import with_margin
from crowd_gym.benchmark.report.terminal import terminal_text
from crowd_gym.benchmark.report.twins import twin_table
from crowd_gym.benchmark.suite import load_suite
from support import TWINS

BANDIT = "crowd/GoldTaskBanditMemory-v0"


def bandit_record(runs=None, episodes=None):
    """The published cells of the Hard bandit."""
    suite = load_suite("hard").only(("gold_task_bandit",)).overridden(runs, episodes, None)
    record = cut_to(read_published("hard"), suite)
    (case,) = suite.cases
    seeds = [suite.seeds(case, run) for run in range(suite.runs)]
    return record | {"runs": suite.runs, "cases": [case.as_record() | {"seeds": seeds}]}


def forgetful_record(**sizes):
    """A record of the Memory bandit in which `set-ppo` earned what the random baseline did."""
    record = bandit_record(**sizes)
    anchors = [cell for cell in record["cells"] if cell["agent"] in ("random", "oracle")]
    own = {"agent": "set-ppo", "kind": "model-free", "training_seed": 0}
    cells = anchors + [cell | own for cell in anchors if cell["agent"] == "random"]
    case = record["cases"][0] | {"env": BANDIT, "training_steps": 1_000_000}
    return record | {"cases": [case], "cells": cells, "teams": {}}


def rows_of(record):
    return {row[1].split()[0]: row[2:] for row in twin_table(Benchmark(record)).rows}


def test_the_suite_has_the_instances_of_hard():
    memory, hard = load_suite("memory"), load_suite("hard")
    twins = {case.env: case for case in hard.cases}
    assert {case.env for case in memory.cases} == set(TWINS)
    assert memory.runs == hard.runs
    for case in memory.cases:
        twin = twins[TWINS[case.env]]
        assert (case.episodes, memory.seeds(case, 1)) == (twin.episodes, hard.seeds(twin, 1))


@pytest.mark.parametrize("sizes", [{}, {"runs": 2, "episodes": 5}])
def test_a_score_stands_beside_the_twins_on_the_same_instances(sizes):
    scores = Benchmark(bandit_record(**sizes)).scores["bandit"]
    learner = with_margin(scores["set-ppo"])
    rows = rows_of(forgetful_record(**sizes))
    assert rows == {
        "set-ppo": ["0.000 ± 0.000", f"{learner} [other budget, dense reward]", f"+{learner}"],
        "optimistic-commit": ["-", with_margin(scores["optimistic-commit"]), "-"],
    }
    text = " ".join(terminal_text(Benchmark(forgetful_record(**sizes))).split())
    assert "On the twin: It was trained with a budget of 500,000 steps, and not 1,000,000" in text


def test_other_instances_are_marked():
    record = forgetful_record()
    record["cells"] = [cell | {"returns": cell["returns"][::-1]} for cell in record["cells"]]
    assert all("other instances" in row[1] for row in rows_of(record).values())


def test_an_agent_is_matched_by_what_it_is_and_not_by_its_label():
    record = forgetful_record()
    renamed = with_agents_renamed(record, {"set-ppo": "shortcut"})
    assert rows_of(renamed)["shortcut"] == rows_of(record)["set-ppo"]

    record["cells"] = [cell | {"kind": ""} for cell in record["cells"]]  # As for a user's class.
    assert rows_of(record)["set-ppo"][1:] == ["-", "-"]


def test_a_twin_or_a_changed_variant_has_no_table():
    record = forgetful_record()
    record["cases"][0]["keywords"] = {"categories": 10}
    assert not rows_of(record)
    assert not rows_of(bandit_record())


def test_an_agent_that_needs_summaries_is_refused_before_any_cell_runs():
    suite = load_suite("memory").only(("gold_task_bandit",))
    with pytest.raises(InputError, match=f"plays no problem.*{TWINS[BANDIT]}"):
        plan(suite, {"heuristic": "heuristic"}, None, False)
