import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from mo_gymnasium.wrappers import LinearReward

from crowd_gym import InputError
from support import any_action, finish, make, state_of

WORKER, REQUESTER, BOTH = (f"crowd/TaskArrangement{k}-v0" for k in ("Worker", "Requester", "MO"))


def scores(env, *first):
    return np.pad(np.float32(first), (0, env.layout.rows - len(first)), constant_values=1)


def rewards(env, actions):
    return [env.step(action)[1] for action in actions]


def test_a_completion_pays_the_worker_one(tiny):
    env = tiny()
    assert rewards(env, [1, 0, 0, 0, 0]) == [1, 0, 1, 0, 0]
    metrics = env.metrics()
    assert (metrics["cr"], metrics["cr/2024-01"], metrics["cr/2024-02"]) == (0.4, 0.5, 0)
    assert (metrics["qg"], metrics["open_tasks"]) == (1.2, 2)
    assert "kcr" not in metrics


@pytest.mark.parametrize(("p", "gain"), [(2, 0.4), (1, 0.8), ("inf", 0.2)])
def test_requesters_get_the_gain_in_eq_5(tiny, p, gain):
    assert rewards(tiny("Requester", p=p), [1, 2]) == pytest.approx([0.6, gain])


def test_only_completed_recommendations_add_quality(tiny):
    assert rewards(tiny("Requester"), [0, 2]) == [0, 0.8]


def test_a_list_is_read_from_the_top_and_padding_is_ignored(tiny):
    env, second, third = tiny("MO", list_size="all"), 1 / math.log2(3), 0.5
    lists = [scores(env, 0.5, 0.1), scores(env, 0, 0, 0), scores(env, 1, 0, 0)]
    expected = [[second, 0.6 * second], [third, 0.4 * third], [1, 0.6]]
    assert np.array(rewards(env, lists)) == pytest.approx(np.array(expected))
    metrics, (completions, gains) = env.metrics(), np.sum(expected, axis=0)
    assert [metrics[name] for name in ("cr", "kcr", "ndcg_cr", "qg", "kqg", "ndcg_qg")] == (
        pytest.approx([1 / 3, completions / 3, completions / 3, 0.6, gains, gains])
    )


def test_a_short_list_hides_the_rest_and_the_discount_can_be_off(tiny):
    env = tiny(list_size=2, rank_discount=False)
    assert rewards(env, [scores(env, 0.5, 0.1), scores(env, 0, 0, 0)]) == [1, 0]


def test_features_by_hand(tiny):
    env = tiny()
    env.step(1)
    observation, *_, info = env.step(0)
    expected = {
        "worker_quality": 0.6,
        "remembered": 1,
        "away": 1.25,
        "usual_age": 1.5,
        "usual_time_left": 7.5,
        "category": [0, 1, 0],
        "category_share": [1, 0, 1],
        "task_quality": [0, 0, 0.6],
        "entered": [0, 0, 1],
        "age": [0.75, 1.75, 2.75],
        "time_left": [16.25, 0.25, 6.25],
        "entries": [0, 0, 2],
        "recent_entries": [0, 0, math.exp(-1.25) + math.exp(-0.25)],
        "is_new": [1, 0, 0],
        "start_gap": [2, 1, 0],
    }
    for name, values in expected.items():
        read = np.atleast_1d(env.layout.read(observation, name))[:3]
        assert read == pytest.approx(values, abs=1e-4), name
    assert not env.layout.table(observation)[3:].any()
    assert info["task_ids"][:4].tolist() == [2, 1, 0, -1]
    assert (info["worker"], info["entered_row"], info["completed_row"]) == (0, 2, -1)


def test_the_papers_history_knows_only_completed_recommendations(tiny):
    env = tiny(history="shown")
    assert env.step(0)[4]["entered_row"] == -1
    observation = env.step(0)[0]
    assert not env.layout.view(observation, "entries").any()
    assert env.layout.view(observation, "remembered") == 0


def test_the_cold_start_looks_ahead(tiny):
    env = tiny(cold_start=5)
    shares = env.layout.read(env.reset()[0], "category_share")[:2]
    assert shares == pytest.approx([1 / 3, 2 / 3])


def test_interest_ever_pays_for_later_and_earlier_entries(tiny):
    assert rewards(tiny(interest="ever"), [0, 0, 2, 1]) == [1, 0, 1, 1]


def test_following_a_worker_plays_only_their_visits(tiny):
    env, visits = tiny(follow="worker"), set()
    for seed in range(12):
        worker = env.reset(seed=seed)[1]["worker"]
        steps = finish(env)
        assert {step[4]["worker"] for step in steps} == {worker}
        visits.add((worker, len(steps)))
    assert visits == {(0, 3), (1, 2)}


def test_warm_up_is_rewarded_but_not_scored(tiny):
    env = tiny(start="2024-01-02", warmup_days=1.6)
    assert rewards(env, [1, 2, 0]) == [1, 1, 1]
    assert (env.metrics()["arrivals"], env.metrics()["qg"]) == (1, 0.6)


@pytest.mark.parametrize("warm_up", [[1, 2], [0, 0], [1, 0]])
def test_the_warm_up_does_not_change_what_can_be_earned(tiny, tables, warm_up):
    data = tables("c,u,2024-01-03 18:00", "a,w,2024-01-03 18:00", workers=None)
    env = tiny("Requester", data=data, start="2024-01-02", warmup_days=1.6)
    assert rewards(env, [*warm_up, 2])[-1] == 1


def test_a_changed_deadline_is_shown_only_once_the_first_has_passed(tiny, tables):
    posted = (
        "task,start,deadline,original deadline\na,2024-01-01,2024-01-10,2024-01-03 15:00\n"
        "b,2024-01-02,2024-01-04,2024-01-30\nc,2024-01-03,2024-01-20,\n"
    )
    env = tiny(data=tables(tasks=posted))
    steps = [env.reset(seed=0), env.step(0), env.step(0)]
    left = [env.layout.read(step[0], "time_left")[:3] for step in steps]
    expected = [[27.5, 1.125, 0], [16.5, 26.5, 0.125], [16.25, 26.25, 6.25]]
    assert np.array(left) == pytest.approx(np.array(expected), abs=1e-3)
    assert steps[1][-1]["deadlines"][2] - steps[1][-1]["time"] == 0.125
    assert "26.25" in env._simulator.describe(state_of(env), 0, ["0", "1", "2"])


def test_without_qualities_everyone_counts_alike(tiny, tables):
    env = tiny("Requester", data=tables("v,0.8", "v,-1"), worker_quality=False)
    assert rewards(env, [1, 2]) == pytest.approx([1, 2**0.5 - 1])
    simulated = make(WORKER, worker_quality=False)
    assert simulated.layout.read(simulated.reset(seed=0)[0], "worker_quality") == 1


def test_padding_and_an_empty_market_show_nothing(tiny):
    env = tiny()
    _, reward, _, _, info = env.step(50)
    assert (reward, info["invalid_action"]) == (0, True)
    observation, *_, info = [env.step(0) for _ in range(3)][-1]
    assert info["action_mask"].nonzero()[0].tolist() == [0]
    assert not env.layout.table(observation).any()
    assert "0 open tasks" in env._simulator.describe(state_of(env), 0, [])
    _, reward, terminated, _, info = env.step(0)
    assert (reward, terminated, info["invalid_action"]) == (0, True, False)


def test_past_max_tasks_the_newest_are_kept_and_counted(tiny):
    env = tiny(max_tasks=2)
    assert env.step(0)[4]["task_ids"].tolist() == [2, 1]
    finish(env)
    assert env.metrics()["overflows"] == 2


def test_nan_scores_raise(tiny):
    env = tiny(list_size="all")
    with pytest.raises(InputError, match="the score nan is outside"):
        env.step(scores(env, 0, np.nan))


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [({"start": "2018-01-01"}, "without `data`"), ({"start": "soon"}, "a date such as")],
)
def test_arguments_that_conflict_are_named(kwargs, message):
    with pytest.raises(InputError, match=message):
        gym.make(WORKER, **kwargs)


@given(st.integers(0, 2**32), st.sampled_from([1, 5, "all"]))
def test_the_two_parts_are_the_scalar_rewards(seed, list_size):
    def paid(env):
        env.reset(seed=seed)
        return np.array([step[1] for step in finish(env, choose=any_action)])

    worker, requester, both = (
        make(env_id, list_size=list_size, interest="ever") for env_id in (WORKER, REQUESTER, BOTH)
    )
    parts = np.column_stack([paid(worker), paid(requester)])
    assert np.array_equal(paid(both), parts)
    weights = np.array([0.25, 0.75])
    assert paid(LinearReward(both, weights)) == pytest.approx(parts @ weights)


def as_tables(state, until):
    """A simulated market as a user's tables, with nothing that happened after `until`.

    Every third task was posted for half as long, and is extended when that time is up.
    """
    tasks, times, workers, entered, quality = (each[0] for each in state.market[:5])

    def moment(days):
        return np.datetime64(int(days * 86_400), "s")

    def deadlines(task, start, end):
        first = end if task % 3 else (start + end) / 2
        return f"{moment(end if first < until else first)},{moment(first)}"

    known = [k for k in np.flatnonzero(times <= until) if entered[k] >= 0]
    return {
        "tasks": "task,start,deadline,first_deadline,category,sub_category,domain,award\n"
        + "".join(
            f"{k},{moment(start)},{deadlines(k, start, end)},{a},{b},{c},{award**3}\n"
            for k, (start, end, _, a, b, c, award) in enumerate(tasks)
            if start <= until
        ),
        "entries": "task,worker,time\n"
        + "".join(f"{entered[k]},{workers[k]},{moment(times[k])}\n" for k in known),
        "workers": "worker,quality\n" + "".join(f"{w},{quality[w]}\n" for w in set(workers[known])),
    }


@pytest.mark.parametrize(("kwargs", "alike"), [({}, True), ({"cold_start": 5}, False)])
def test_cutting_the_log_changes_nothing_before_the_cut(tables, kwargs, alike):
    simulated = make(WORKER, days=5)
    cut = simulated.reset(seed=1)[1]["time"] - 6

    def seen(until):
        env = gym.make(BOTH, data=tables(**as_tables(state_of(simulated), until)), **kwargs)
        return [env.reset(seed=0), *finish(env.unwrapped)[:-1]]

    before = seen(cut)
    assert len(before) > 400
    assert data_equivalence(before, seen(np.inf)[: len(before)], exact=True) is alike


def test_density_and_quality_noise_change_the_simulation():
    def market(**kwargs):
        env = make(WORKER, days=2, **kwargs)
        env.reset(seed=0)
        return len(finish(env)), state_of(env).market.quality.mean()

    assert market() == (274, pytest.approx(0.8, abs=0.01))
    assert market(density=2, quality_noise=-0.2) == (548, pytest.approx(0.6, abs=0.02))


@pytest.mark.parametrize("cold_start", [0, 5])
def test_entries_are_shown_as_the_log_has_them(cold_start):
    # Two workers soon have more open entries than they remember, and 40 rows hide some tasks.
    env = make(WORKER, days=3, density=0.1, population=2, max_tasks=40, cold_start=cold_start)
    observation, info = env.reset(seed=0)
    _, times, workers, entered = (each[0] for each in state_of(env).market[:4])
    most = 0
    done = False
    while not done:
        ids = info["task_ids"][:, None]
        earlier = (entered == ids) & (ids >= 0) & (times < info["time"])
        own = (earlier & (workers == info["worker"])).any(axis=1)
        recent = earlier @ np.exp(times - info["time"])
        assert env.layout.view(observation, "entered").tolist() == own.tolist()
        assert env.layout.view(observation, "recent_entries") == pytest.approx(
            recent / (recent + 4)
        )
        most = max(most, own.sum())
        observation, _, done, _, info = env.step(0)
    assert most > 20
