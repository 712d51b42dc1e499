"""The rules of the benchmark: how many steps training may use, and which data."""

import copy
import json
import multiprocessing
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_gym import DataWarning, InputError
from crowd_gym.benchmark.cell_training import TrainingBudget, train_for_cell
from crowd_gym.benchmark.suite import SUITES, load_suite
from crowd_gym.loading.agents import resolve
from crowd_gym.loading.envs import EnvFactory
from crowd_gym.training.step_counter import OverBudgetError, counting
from support import run_python

BANDIT = "crowd/GoldTaskBandit-v0"


def train_agent(agent, steps=100, env_factory=None, **training_arguments):
    env_factory = env_factory or EnvFactory(BANDIT, {"setting": "random"})
    found = resolve(agent, env_factory.env_type.simulator_type)
    return train_for_cell(found, env_factory, TrainingBudget(steps, 0, training_arguments), None)


def first_row(observation, info):
    return 0


def take_steps(env, steps):
    env.reset(seed=0)
    for _ in range(steps):
        env.step(env.action_space.sample())


def test_steps_count_in_every_env_however_it_was_made():
    def train(make_envs):
        take_steps(make_envs(4), 5)
        take_steps(copy.deepcopy(make_envs.single()), 7)
        take_steps(gym.make(BANDIT), 11)
        run_python(
            f"import gymnasium as gym; env = gym.make('crowd_gym:{BANDIT}'); "
            "env.reset(); env.step(0); env.step(0)"
        )
        return first_row

    assert train_agent(train)[1]["steps"] == 20 + 7 + 11 + 2


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_steps_count_in_forked_workers_and_resets_do_not():
    take_steps(gym.make(BANDIT), 1)
    with counting(1000) as counter:
        envs = gym.make_vec(BANDIT, 2, "async", {"context": "fork"})
        take_steps(envs, 3)
        envs.close()
        take_steps(gym.make_vec(BANDIT, 2, steps=4), 6)  # The fifth call only resets.
    take_steps(gym.make(BANDIT), 5)
    assert counter.steps == 6 + 10


@pytest.mark.parametrize("caught", [ZeroDivisionError, Exception])
def test_training_far_past_its_budget_is_stopped(caught):
    def train(make_envs):
        try:
            take_steps(make_envs(1000), 1000)
        except caught:
            return first_row

    with pytest.raises(OverBudgetError, match="after 83,000 steps; the budget is 50,000"):
        train_agent(train, 50_000)


def test_finishing_a_rollout_past_the_budget_gives_a_warning():
    def train(env):
        take_steps(env, 128)
        return first_row

    with pytest.warns(DataWarning, match="128 steps, past a budget of 100"):
        assert train_agent(train)[1]["steps"] == 128


@pytest.mark.parametrize(
    "agent",
    ["stable_baselines3:PPO(n_steps=64, n_epochs=1)", "sb3-ppo(envs=2, n_steps=32, batch_size=64)"],
)
def test_an_algorithm_keeps_to_whole_rollouts(agent):
    assert train_agent(agent, 150)[1]["steps"] == 128


@pytest.mark.slow
def test_pnrn_pays_for_its_demonstrations_from_the_budget():
    env_factory = EnvFactory("crowd/AgileManager-v0", {"level": 1, "rounds": 1})
    assert train_agent("pnrn", 1200, env_factory)[1]["steps"] == 20 * 20 + 32 * 20


@pytest.mark.parametrize(
    "change",
    [{"end": "2030-01-01"}, {"end": None}, {"interest": "ever"}, {"cold_start": 9}, {"data": "x"}],
)
def test_training_cannot_reach_scored_data(change, write):
    write("task,start,deadline\na,2020-01-01,2020-03-01\n", "market/tasks.csv")
    rows = "worker,task,time\nw,a,2020-01-02\nv,a,2020-02-02\n"
    data = str(Path(write(rows, "market/entries.csv")).parent)

    def train(make_envs):
        make_envs(1, end="2020-02-01", interest="logged")
        make_envs(1, **change)

    env_factory = EnvFactory("crowd/TaskArrangementWorker-v0", {"data": data})
    with pytest.raises(InputError, match=f"cannot change `{next(iter(change))}`"):
        train_agent(train, env_factory=env_factory, end="2020-02-01")


def test_an_agent_trained_on_few_rows_is_loaded_for_more():
    scored, used, _ = train_agent("set-ppo(envs=4, practice={'steps': 20})", 400, categories=3)
    assert scored.source._layout.rows == 10
    assert used["steps"] == used["curve"]["steps"][-1] == 400
    with pytest.raises(InputError, match="cannot play what is scored"):
        train_agent("sb3-ppo(envs=1, n_steps=64, batch_size=64)", 64, categories=3)


def test_an_agent_that_cannot_be_loaded_for_more_rows_fails():
    class Learner(crowd_gym.core.agent.BaseAgent):
        act = staticmethod(first_row)

        def learn(self, make_envs, steps):
            take_steps(make_envs(1), steps)

    with pytest.raises(InputError, match="trained on 3 rows and is scored on 10"):
        train_agent(Learner, categories=3)


@pytest.mark.usefixtures("blank_figures")
def test_kept_agents_play_again_and_a_seed_gives_other_instances(bench, capfd):
    def cells(out):
        record = json.loads(Path(out, "benchmark.json").read_text())
        return [c for c in record["cells"] if (c["agent"], c["case"]) == ("shortcut", "bandit")]

    only = ["--problem", "gold_task_bandit", "--no-references"]
    assert bench("shortcut", options=only) == 0
    before = cells("out")
    assert "shortcut" not in capfd.readouterr().err
    assert before[0]["messages"][0].startswith("shortcut ")
    assert bench("shortcut", options=[*only, "--keep-agents"]) == 0
    assert [cell["returns"] for cell in cells("out")] == [cell["returns"] for cell in before]
    for cell in cells("out"):
        assert 0 < cell["training"]["steps"] <= 77
        assert crowd_gym.make_agent(Path("out", cell["saved"]), gym.make(BANDIT)).trained
    assert bench("shortcut", options=[*only, "--seed", "5"]) == 0
    assert not np.isin([c["seeds"] for c in cells("out")], [c["seeds"] for c in before]).any()


@pytest.mark.parametrize("name", SUITES)
def test_every_suite_has_five_runs_tags_and_envs_to_train_on(name):
    suite = load_suite(name)
    assert suite.runs == 5
    for case in suite.cases:
        assert case.tags
        assert "shortcut" in suite.references(case)
        if not case.data or not case.training_data:
            EnvFactory(case.env, case.env_keywords(None) | case.training_changes()).make()


def test_a_benchmark_on_the_scored_reward_records_and_enforces_it(write, tmp_path, blank_figures):
    def plain(make_envs):
        make_envs(1).step([0])
        return lambda observation, info: 0

    def wants_dense(make_envs):
        make_envs(1, reward="dense")

    case = f'[[cases]]\nname = "c"\nenv = "{BANDIT}"\nkeywords = {{ steps = 200 }}\n'
    options = {"suite": write(f"runs = 1\n{case}", "suite.toml"), "out": tmp_path / "out"}
    results = crowd_gym.bench([plain, wants_dense, "ur"], **options, training_reward="scored")
    cells = {cell["agent"]: cell for cell in results.record["cells"]}
    assert results.record["training_reward"] == cells["plain"]["training"]["reward"] == "scored"
    assert "cannot change `reward`" in cells["wants_dense"]["error"]
    assert results.kinds == {"ur": "heuristic", "oracle": "privileged"}
    report = (tmp_path / "out/report.md").read_text()
    assert "Training used the scored reward" in report
