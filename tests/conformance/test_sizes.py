"""Allowed sizes finish in proportion to the job, or are refused at once."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import OptimizeResult

import crowd_gym
from crowd_agents.agile_manager.pnrn import PNRN
from crowd_agents.task_arrangement import choice_ranker
from crowd_agents.task_arrangement.ddqn.replay_buffer import ReplayBuffer
from crowd_gym import InputError
from crowd_gym.core import simulator
from crowd_gym.envs.gold_task_bandit import oracle as bandit
from crowd_gym.envs.task_arrangement.generator import replay_choices
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.solvers import hiring_planner, round_program, rounds

AGILE, HIRING = "crowd/AgileManager-v0", "crowd/WorkerHiring-v0"
MARKET = "crowd/TaskArrangementWorker-v0"
VAST_ROUND = {"level": "random", "workers": 10_000, "tasks_per_round": 10_000, "rounds": 1}


def agent_for(name, env_id, **kwargs):
    env = gym.make(env_id, **kwargs).unwrapped
    return crowd_gym.make_agent(name, env, 0), env


def random_round(tasks, workers, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.sort(rng.integers(1, 6, tasks))[::-1]
    table = np.column_stack([sizes, sizes / 5, sizes, np.ones(tasks), rng.integers(2, size=tasks)])
    skills = np.column_stack([np.ones(workers), np.arange(workers) % 2])
    team = skills, rng.integers(4, size=workers), rng.integers(11, 21, workers)
    return rounds.make_round(table, rng.random((tasks, workers)), *team, 0.6, 2)


def worth(problem, plan):
    return sum(rounds._queue_value(problem, plan, row) for row in range(len(problem.backlog)))


@pytest.mark.parametrize(
    ("agent", "env_id", "kwargs", "message"),
    [
        ("oracle", AGILE, VAST_ROUND, "`tasks_per_round` times `workers`"),
        ("bayes-planner", AGILE, VAST_ROUND, "`tasks_per_round` times `workers`"),
        ("oracle", MARKET, {"days": 3650, "max_tasks": 20_000}, "max_tasks=20000"),
        ("mc-voi(paths=1000000)", HIRING, {"classes": 100, "horizon": 100}, "paths=1000000"),
        ("ddqn(batch=10000000)", MARKET, {}, "batch=10000000"),
    ],
)
def test_a_job_that_could_not_finish_raises_before_a_step(agent, env_id, kwargs, message):
    with pytest.raises(InputError, match=message):
        agent_for(agent, env_id, **kwargs)


def test_bayes_dual_rejects_a_thousand_types(write):
    lines = "".join(f"{worker},{kind},1\n" for worker in "ab" for kind in range(1000))
    data = write(f"worker,category,correct\n{lines}")
    with pytest.raises(InputError, match="1,000 task types"):
        agent_for("bayes-dual", "crowd/BudgetedAssignment-v0", data=data)


def test_ddqn_rejects_attention_that_no_memory_could_hold():
    agent, env = agent_for("ddqn(batch=100000)", MARKET, days=0.1)
    observation, info = env.reset(seed=0)
    info["task_ids"][:] = 0  # Every row holds a task.
    with pytest.raises(InputError, match="96 open tasks with batch=100000"):
        agent.act(observation, info)


def test_memory_that_runs_out_raises_input_error(monkeypatch):
    monkeypatch.setattr(simulator, "MAX_STATE_BYTES", 2**62)
    with pytest.raises(InputError, match="more memory than is left"):
        simulator.zeros((2**29, 2**29))


@pytest.mark.parametrize("seed", range(3))
def test_no_move_or_swap_gains_on_a_finished_plan(seed):
    problem = random_round(14, 4, seed)
    plan = rounds.improve_plan(problem, np.full(14, -1))
    moves = [np.where(np.arange(14) == task, row, plan) for task in range(14) for row in range(4)]
    swaps = [plan.copy() for _ in range(14 * 14)]
    for swapped, pair in zip(swaps, np.ndindex(14, 14), strict=True):
        swapped[list(pair)] = plan[list(pair[::-1])]
    legal = [each for each in moves + swaps if problem.able[np.arange(14), each].all()]
    assert max(worth(problem, each) for each in legal) == pytest.approx(worth(problem, plan))


def test_the_search_gives_up_with_a_legal_plan(monkeypatch):
    problem, empty = random_round(40, 5), np.full(40, -1)
    finished = rounds.improve_plan(problem, empty)
    monkeypatch.setattr(rounds, "_MAX_EVALUATIONS", 100)
    hasty = getattr(rounds.improve_plan, "py_func", rounds.improve_plan)(problem, empty)
    assert problem.able[np.arange(40), hasty].all()
    assert 0 < worth(problem, hasty) < worth(problem, finished)


def test_a_large_round_skips_the_integer_program(monkeypatch):
    asked = []
    monkeypatch.setattr(
        round_program, "milp", lambda *_, **__: asked.append(1) or OptimizeResult(x=None)
    )
    round_program.solve_round(random_round(30, 10))
    problem = random_round(200, 200)
    assert problem.able[np.arange(200), round_program.solve_round(problem)].all()
    assert len(asked) == 1


def test_the_integer_program_takes_the_column_that_numpy_2_0_0_gives(monkeypatch):
    problem, unique = random_round(12, 3), np.unique
    expected = round_program.solve_round(problem)

    def with_a_column(values, **kwargs):
        found = unique(values, **kwargs)
        return (*found[:2], found[2].reshape(-1, 1), found[3]) if "axis" in kwargs else found

    monkeypatch.setattr(np, "unique", with_a_column)
    assert round_program.solve_round(problem).tolist() == expected.tolist()


def test_pnrn_plays_fewer_games_of_a_large_level():
    def games_asked_for(**kwargs):
        def make_envs(count):
            raise StopIteration(count)

        with pytest.raises(StopIteration) as asked:
            PNRN(gym.make(AGILE, **kwargs).unwrapped.problem_spec).learn(make_envs)
        return asked.value.value

    assert games_asked_for() == 450
    assert games_asked_for(level="random", tasks_per_round=10_000) == 3


def test_the_markets_oracle_keeps_no_probabilities_for_rows_that_stay_empty():
    agent, env = agent_for("oracle", MARKET, days=0.3, max_tasks=5000)
    list(transitions(env, agent, 0))
    source, width = env._simulator.source, agent._probs.shape[1]
    every_row = np.zeros((source.stop, 5000), np.float32)
    replay_choices(env._simulator.state, source, 0, every_row)
    assert width < 200
    assert (agent._probs == every_row[:, :width]).all()
    assert not every_row[source.first :, width:].any()


@pytest.mark.parametrize(("beta", "steps"), [(0.0, 50), (2.0, 3), (10.0, 200), (100.0, 400)])
def test_the_oracle_skips_only_categories_that_cannot_be_best(beta, steps):
    p, q = np.random.default_rng(0).random((2, 60))
    values = [bandit.plan_gold_tasks(*pair, beta, steps)[0] for pair in zip(p, q, strict=True)]
    bounds = [bandit.return_upper_bound(*pair, beta, steps) for pair in zip(p, q, strict=True)]
    assert np.less_equal(values, bounds).all()
    assert bandit.best_plan(p, q, beta, steps)[:2] == (max(values), np.argmax(values))


def test_the_oracle_plans_once_for_categories_that_are_alike(monkeypatch):
    planned, plan_gold_tasks = [], bandit.plan_gold_tasks
    monkeypatch.setattr(
        bandit, "plan_gold_tasks", lambda *params: planned.append(1) or plan_gold_tasks(*params)
    )
    bandit.best_plan(np.full(1000, 0.7), np.full(1000, 0.7), 10.0, 100)
    assert len(planned) == 1


def test_a_large_pool_has_the_leaders_that_a_full_sort_gives(monkeypatch):
    agent, _ = agent_for("bayes-voi", HIRING, workers=900)
    rng = np.random.default_rng(0)
    keys, allowed = rng.integers(300, size=900).astype(float), rng.random(900) < 0.9
    leaders = agent._first(keys, allowed, 5)
    monkeypatch.setattr(hiring_planner, "_MAX_SORTED", 900)
    assert leaders.tolist() == agent._first(keys, allowed, 5).tolist()


def test_rows_that_share_a_weight_add_their_gradients_when_slots_collide():
    weights, slots = np.zeros((64, 2), np.float32), np.array([[7, 1], [15, 1], [7, 9], [23, 1]])
    choice_ranker._descend(weights, slots, np.array([1.0, 2.0, 3.0, 4.0]), 1.0)
    squares = {slot: weights[slot, 1] for slot in np.flatnonzero(weights[:, 1])}
    assert squares == {7: 16, 15: 4, 23: 16, 1: 49, 9: 9}


def test_a_replay_memory_takes_room_as_it_fills():
    vast, small = ReplayBuffer(10**15), ReplayBuffer(3)
    for entry in range(5):
        vast.add(entry), small.add(entry)
    assert (vast.entries, small.entries) == ([0, 1, 2, 3, 4], [3, 4, 2])
