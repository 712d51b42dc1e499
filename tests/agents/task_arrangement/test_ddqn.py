import copy
import json
import math
from itertools import islice, pairwise

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import crowd_gym
from crowd_agents.networks import seeded
from crowd_agents.task_arrangement.ddqn import DDQN
from crowd_agents.task_arrangement.ddqn.acting import Actor
from crowd_agents.task_arrangement.ddqn.arrivals import ArrivalModel, Gaps, poisson_gaps
from crowd_agents.task_arrangement.ddqn.learner import QLearner
from crowd_agents.task_arrangement.ddqn.network import Batch, QNetwork, Targets
from crowd_agents.task_arrangement.ddqn.replay_buffer import ReplayBuffer
from crowd_agents.task_arrangement.ddqn.settings import PRESETS, Settings
from crowd_agents.task_arrangement.learner import Features
from crowd_gym import InputError, Transition
from crowd_gym.core.vector import CrowdVectorEnv
from crowd_gym.evaluation.episodes import transitions
from support import make

WORKER, REQUESTER, BOTH = (f"crowd/TaskArrangement{k}-v0" for k in ("Worker", "Requester", "MO"))
HARD = "crowd/TaskArrangementWorkerHard-v0"
CPU, MINUTE = torch.device("cpu"), 1 / 1440


def random_network(split, attention=True):
    with seeded(0):
        network = QNetwork(10, 3, Settings(width=16, split=split, attention=attention))
        for weights in network.parameters():
            torch.nn.init.normal_(weights, std=0.3)
    return network


def random_state(rng, rows):
    return Features(rng.integers(10, size=(rows, 4)), rng.random((rows, 3), np.float32))


def values(network, states, wanted=None):
    return network.q_values(network(Batch.of(states, CPU), wanted)).detach().numpy()


@given(st.integers(0, 2**32), st.integers(2, 9), st.booleans())
def test_the_network_is_equivariant(seed, rows, split):
    rng, network = np.random.default_rng(seed), random_network(split)
    state, order = random_state(rng, rows), rng.permutation(rows)
    plain = values(network, [state])
    shuffled = Features(state.hot[order], state.dense[order])
    assert values(network, [shuffled]) == pytest.approx(plain[order], abs=1e-4)


def pull_of_the_others(network, seed):
    """How far a task's output moves when the others are replaced. The shapes stay as they were."""
    rng = np.random.default_rng(seed)
    state, other = random_state(rng, 6), random_state(rng, 6)
    other.hot[0], other.dense[0] = state.hot[0], state.dense[0]
    one, two = (network(Batch.of([each], CPU))[0] for each in (state, other))
    return (one - two).abs().max().item()


@pytest.mark.parametrize("silenced", [None, "residual", "value"])
@pytest.mark.parametrize("split", [True, False])
def test_a_task_depends_on_the_others_through_each_attention(split, silenced):
    network = random_network(split)
    if silenced:  # The first attention passes only through `residual`, the second through `value`.
        torch.nn.init.zeros_(getattr(network, silenced).weight)
    assert min(pull_of_the_others(network, seed) for seed in range(10)) > 1e-3


def test_without_attention_a_task_is_valued_alone():
    network = random_network(True, attention=False)
    assert max(pull_of_the_others(network, seed) for seed in range(10)) < 1e-6


@given(st.integers(0, 2**32), st.integers(1, 9), st.booleans(), st.booleans())
def test_a_copied_actor_follows_its_own_network(seed, rows, split, attention):
    first = random_network(split, attention)
    network, actor = copy.deepcopy((first, Actor(first, attention)))
    torch.nn.init.constant_(network.second.bias, 0.5)
    state = random_state(np.random.default_rng(seed), rows)
    assert actor.values(state) == pytest.approx(values(network, [state]), abs=1e-4)


@pytest.mark.parametrize("attention", [True, False])
@given(st.integers(0, 2**32), st.lists(st.integers(1, 9), min_size=2, max_size=5), st.booleans())
def test_padding_and_asking_for_some_rows_change_no_value(attention, seed, sizes, split):
    rng, network = np.random.default_rng(seed), random_network(split, attention)
    states = [random_state(rng, rows) for rows in sizes]
    alone = [values(network, [state]) for state in states]
    assert values(network, states) == pytest.approx(np.concatenate(alone), abs=1e-4)
    for share in (0, 0.5):  # One row of each state takes a path of its own.
        wanted = [rng.permutation(rows)[: 1 + int(share * rows)] for rows in sizes]
        picked = np.concatenate([each[rows] for each, rows in zip(alone, wanted, strict=True)])
        assert values(network, states, wanted) == pytest.approx(picked, abs=1e-4)


class Formula(torch.nn.Module):
    """Stands in for a network: Q is a known function of a row's fields."""

    def __init__(self, names, formula):
        super().__init__()
        self.names, self.formula = names, formula

    def forward(self, batch, wanted=None):
        each = self.formula(dict(zip(self.names, batch.dense.T, strict=True)))
        return each if wanted is None else each[np.concatenate(wanted) + batch.rows.starts]

    def q_values(self, outputs):
        return outputs

    scores = q_values


def first_target(env, online, target, prepare, **settings):
    """The target once u has completed task a at noon on 2 January. Task b closes in 1.5 days."""
    agent = DDQN(env.problem_spec, 0, gaps=None, learn_every=99, **settings)
    (learner,) = agent._learners.values()
    learner.online, learner.target = (Formula(agent._encode.names, f) for f in (online, target))
    observation, info = env.reset(seed=0)
    prepare(agent._arrival_model, info["time"])
    agent.observe(Transition(observation, info, 1, *env.step(1)))
    return learner.targets(learner.memory.entries).q_values()[0].item()


@pytest.mark.parametrize("horizon", [None, 2.0])
def test_eq_3_by_hand(tiny, horizon):
    def gaps(crowd, now):
        for days in [1, 1, 1, 2] * 1000:
            crowd.own_gaps.add(days)

    # The online network prefers b, to which the target gives 2, though it gives a 7.
    found = first_target(
        tiny(history="shown", features="paper"),
        lambda fields: -fields["category_share"],
        lambda fields: 2 + 5 * fields["category_share"],
        gaps,
        horizon=horizon,
    )
    day = math.exp(-1 / horizon) if horizon else 1
    assert found == pytest.approx(1 + 0.3 * (0.75 * day * 2 + 0.25 * day**2 * 7), abs=1e-4)


@pytest.mark.parametrize(
    ("short_cut", "value"),
    [
        # Two of three arrivals were new. Else it is the other worker, whose gap alone is likely.
        ({"next_worker": "expected"}, (2 / 3 * 0.8 + 1 / 3 * 1.0) ** 2),
        ({"next_worker": "likely"}, 2 / 3 * 0.8**2 + 1 / 3 * 1.0**2),
        ({"next_worker": "likely", "threshold": 0.5}, 0.8**2),
    ],
)
def test_eq_6_by_hand(tiny, short_cut, value):
    def another_worker(crowd, now):
        for minutes in (30, 20):
            crowd.arrive(9, now - minutes * MINUTE, np.array([0]), np.zeros(1), np.array([1.0, 0]))
        for _ in range(10_000):
            crowd.all_gaps.add(5 * MINUTE), crowd.own_gaps.add(25 * MINUTE)

    # The online network picks a, whose quality is now 0.6. The target would rather have b.
    found = first_target(
        tiny("Requester", history="shown", features="paper"),
        lambda fields: fields["task_quality"],
        lambda fields: fields["worker_quality"] ** 2 - fields["task_quality"],
        another_worker,
        **short_cut,
    )
    assert found == pytest.approx(0.6 + 0.5 * (value - math.log(1.6) / math.log(31)), abs=1e-3)


@pytest.mark.parametrize("enters", [True, False])
def test_a_worker_who_enters_is_expected_only_after_the_work(enters):
    env = gym.make("crowd/TaskArrangementWorkerHard-v0", work_days=0.5).unwrapped
    steps = transitions(env, crowd_gym.make_agent("newest", env, 0), 0)
    step = next(each for each in steps if each.reward == enters)
    agent = DDQN(env.problem_spec, 0, gaps=1, learn_every=99, horizon=None)
    agent._arrival_model.own_gaps.add(1.0)
    agent.observe(step)
    (entry,) = agent._learners["worker"].memory.entries
    (outcome,) = entry.completed
    (arrival,) = outcome.next_arrivals
    future = agent._predictor.states([outcome], [arrival], outcome.days_open[None] >= 0)

    layout, later = env.layout, step.observation.copy()
    away = 1 + enters * layout.read(later, "work")[step.action]
    layout.write(later, "days_left", layout.read(later, "days_left") - away)
    found = future.dense[0, agent._encode.names.index("days_left")]
    assert (arrival.prob, found) == pytest.approx((1, float(layout.view(later, "days_left"))))


def reactive_targets(work, completes=True, **settings):
    """The target at a first visit by a worker whose median gap is a day, with tasks open for 10.

    Every next state is worth 2.
    """
    env = make(HARD, days=20)
    agent = DDQN(env.problem_spec, 0, **settings)
    (learner,) = agent._learners.values()
    learner.online = learner.target = Formula(agent._encode.names, lambda f: 2 * f["open"])
    observation, info = env.reset(seed=0)
    for name, value in {"work": work, "visit_rate": math.log(2), "task_quality": 0.6}.items():
        env.layout.write(observation, name, value)
    env.layout.write(observation, "worker_quality", 0.8)
    info["deadlines"][:] = info["time"] + 10
    *step, next_info = env.step(0)
    next_info["entered_row"] = next_info["completed_row"] = 0 if completes else -1
    agent.observe(Transition(observation, info, 0, *step, next_info))
    return learner.targets(learner.memory.entries)


@pytest.mark.parametrize("dueling", [True, False])
@pytest.mark.parametrize(("objective", "reward"), [("worker", 1), ("requester", 1 - 0.6)])
def test_the_target_falls_as_the_work_gets_longer(objective, reward, dueling):
    found = [
        reactive_targets(work, objective=objective, dueling=dueling).q_values().item()
        for work in (0, 1.5, 4, 9.5)
    ]
    # The worker is back after 1, 2.5 and 5 days, or after 10.5, when every task has closed.
    later = [2 * math.exp(-1 / 5), 2 * math.exp(-2.5 / 5), 2 * math.exp(-5 / 5), 0]
    assert found == pytest.approx([reward + each for each in later], abs=1e-4)


def test_a_task_that_is_passed_over_costs_no_time_but_its_cost_is_still_learnt():
    targets = reactive_targets(4, completes=False, horizon=2)
    assert targets.q_values().item() == pytest.approx(2 * math.exp(-1 / 2), abs=1e-4)
    assert targets.completed.item() == pytest.approx(2 * math.exp(-5 / 2), abs=1e-4)
    assert reactive_targets(4, gamma_worker=0).q_values().item() == 1


def test_a_dueling_network_fits_the_parts_of_the_expected_target():
    network = QNetwork(1, 1, Settings(width=4, dueling=True, value_scale=2.0))
    # One of four workers completes the task, for 1 + 0.5 in place of 2. The last is not valued.
    parts = [[1, 0, 0, 0], [1] * 4, [0.5, 0.5, 0.5, 9], [2, 2, 2, 9], [1, 1, 1, 0]]
    outputs = torch.tensor([[1 - math.log(3), -0.5, 1.0]], requires_grad=True)
    network.losses(outputs.expand(4, 3), Targets(*torch.tensor(parts)))[0].sum().backward()
    assert outputs.grad[0].tolist() == pytest.approx([0, 0, 0], abs=1e-5)
    assert network.scores(outputs).item() == pytest.approx(-0.5 / 4)
    assert network.q_values(outputs).item() == pytest.approx(1.5 / 4 + 2 * 3 / 4)


def test_poisson_gaps_have_the_mean_that_the_rate_gives():
    assert sum(prob * days for prob, days in poisson_gaps(4, None)) == pytest.approx(0.25, rel=0.01)


def test_only_the_default_preset_in_a_reactive_market_discounts_by_time():
    def settings(env_id, **arguments):
        return DDQN(make(env_id).problem_spec, **arguments)._settings

    assert (settings(HARD).horizon, settings(HARD).gamma_requester) == (5, 1)
    assert settings(HARD, next_worker="expected").gamma_requester == 0.5
    assert settings(HARD, horizon=None) == settings(WORKER) == Settings()
    assert settings(HARD, preset="paper") == Settings(**PRESETS["paper"])


@pytest.mark.parametrize("env_id", [WORKER, HARD])
@pytest.mark.parametrize("preset", PRESETS)
def test_the_search_space_includes_the_values_of_every_preset(env_id, preset):
    settings = DDQN(make(env_id).problem_spec, preset=preset)._settings
    for name, values in DDQN.search_space.items():
        value = getattr(settings, name)
        if isinstance(values, list):
            assert value in values, name
        else:
            assert values[0] <= value <= values[1], name


@pytest.mark.parametrize(
    ("env_id", "arguments", "preset"),
    [
        (WORKER, {}, "default"),
        (HARD, {}, "hard"),
        (HARD, {"horizon": None}, "default"),
        (HARD, {"preset": "paper"}, "paper"),
    ],
)
def test_a_save_records_its_preset_and_keeps_it_when_saved_again(
    env_id, arguments, preset, tmp_path
):
    spec = make(env_id).problem_spec
    DDQN(spec, width=8, **arguments).save(tmp_path / "first")
    DDQN.load(tmp_path / "first", spec).save(tmp_path / "second")
    for name in ("first", "second"):
        saved = json.loads((tmp_path / name / "agent.json").read_text())
        assert saved["settings"]["preset"] == preset


def test_a_save_without_a_horizon_discounts_by_arrival_in_a_reactive_market(tmp_path):
    trained = crowd_gym.train(HARD, "ddqn(horizon=None, width=8)", tmp_path, 16)
    saved = json.loads((tmp_path / "agent.json").read_text())
    for name in ("horizon", "dueling", "value_share", "value_scale", "envs"):
        del saved["settings"]["arguments"][name]
    del saved["settings"]["preset"]
    (tmp_path / "agent.json").write_text(json.dumps(saved))
    assert DDQN.load(tmp_path, make(HARD).problem_spec)._settings == trained._settings


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("settings", [{}, {"horizon": None, "w": 0.5}])
def test_each_of_several_envs_is_played_as_it_would_be_alone(mode, settings, monkeypatch):
    monkeypatch.setattr("crowd_agents.task_arrangement.learner._MIN_STEPS_PER_ENV", 1)
    monkeypatch.setattr(DDQN, "_explore", lambda self, values: values)
    market, seen, remember = {"days": 0.3, "work_days": 5}, {}, DDQN._remember

    def record(self, transition, state, visit):
        seen.setdefault(visit.crowd, []).append(transition)
        remember(self, transition, state, visit)

    monkeypatch.setattr(DDQN, "_remember", record)
    agent = DDQN(make(HARD, **market).problem_spec, 0, envs=3, learn_every=999, **settings)
    agent.learn(lambda count: gym.make_vec(HARD, count, mode, **market), 120)
    assert sum(map(len, seen.values())) == 120
    assert sum(episode[-1].terminated for episode in seen.values()) >= len(seen) - 3 > 0
    for episode in seen.values():
        for before, after in pairwise(episode):
            assert not before.terminated
            assert before.next_observation.tolist() == after.observation.tolist()
            assert before.next_info["time"] == after.info["time"]
        for step in episode:
            scores = agent._scores(step.observation, step.info, step.info["action_mask"].sum())
            assert scores[step.action] == pytest.approx(scores.max(), abs=1e-6)


@pytest.mark.parametrize("market", [{}, {"list_size": 3}])
def test_it_trains_on_several_envs_within_budget_and_then_learns_in_one(market, monkeypatch):
    monkeypatch.setattr("crowd_agents.task_arrangement.learner._MIN_STEPS_PER_ENV", 20)
    monkeypatch.setattr("crowd_agents.task_arrangement.ddqn.agent._REFILL", 10)
    taken, step = [], CrowdVectorEnv.step
    monkeypatch.setattr(CrowdVectorEnv, "step", lambda *a: taken.append(len(a[1])) or step(*a))
    agent = crowd_gym.train(HARD, "ddqn(batch=4, learn_every=10)", steps=70, env_kwargs=market)
    assert taken == [1] + [3] * 23
    assert agent._learners["worker"].updates == 7
    list(islice(transitions(make(HARD, **market), agent, 0), 30))
    assert agent._learners["worker"].updates == 9


def test_quantiles_of_the_gap_approach_the_exact_sum():
    rng, gaps = np.random.default_rng(0), Gaps(1, 10_080)
    for days in rng.exponential(1.5, 3000):
        gaps.add(days)
    days_left, value = rng.uniform(0, 9, (200, 57)), rng.random((200, 57))

    def sums(quantiles):
        return np.array(
            [
                sum(
                    p * row[left >= days].max(initial=0)
                    for p, days in gaps.outcomes(left, quantiles)
                )
                for left, row in zip(days_left, value, strict=True)
            ]
        )

    few, many = (np.abs(sums(count) / sums(None) - 1).mean() for count in (2, 32))
    assert many < few / 3
    assert few < 0.005


def test_with_nobody_due_the_next_worker_is_new():
    crowd = ArrivalModel(1, 1)
    for worker, quality in enumerate([0.2, 0.6]):
        crowd.arrive(worker, 0.0, np.array([0]), np.zeros(1), np.array([quality]))
    ((prob, profile),) = crowd.next_workers(30.0, None)
    assert (prob, profile.context[0]) == pytest.approx((1, 0.4))


def test_replay_favours_large_errors_and_weights_undo_that():
    memory = ReplayBuffer(2)
    for entry in "abc":
        memory.add(entry)
    memory.reprioritise(np.array([0, 1]), np.array([8.95, 0.95]))
    places, weights = memory.sample(4000, np.random.default_rng(0))
    assert memory.entries == ["c", "b"]
    assert np.mean(places == 0) == pytest.approx(0.75, abs=0.02)
    assert weights[places == 0].sum() == pytest.approx(2000, rel=0.06)


def test_a_list_gives_failed_transitions_for_the_tasks_passed_over(tiny):
    env = tiny(history="shown", list_size="all")
    agent = DDQN(env.problem_spec, 0, preset="paper", width=8, learn_every=99)
    env.step(np.zeros(env.layout.rows))
    observation, *_, info = env.step(np.zeros(env.layout.rows))
    action = np.pad([0.5, 1, 0], (0, env.layout.rows - 3))
    agent.observe(Transition(observation, info, action, *env.step(action)))
    entries = agent._learners["worker"].memory.entries
    assert [(each.rows[0], each.labels[0]) for each in entries] == [(0, 1), (1, 0)]


def test_the_explorers_and_the_aggregator():
    def agent(**kwargs):
        return DDQN(make(BOTH, history="shown", **kwargs).problem_spec, 0, width=8)

    single, ranked, plain = agent(), agent(list_size=5), np.arange(50.0)
    for arrivals, epsilon, noise in ((0, 0.9, 1.0), (10**6, 0.98, 0.1)):
        single._arrivals = ranked._arrivals = arrivals
        exploited = [single._explore(plain).argmax() == 49 for _ in range(3000)]
        assert np.mean(exploited) == pytest.approx(epsilon, abs=0.02)
        added = np.array([ranked._explore(plain) - plain for _ in range(3000)])
        assert added[added != 0].std() == pytest.approx(noise * plain.std(), rel=0.05)

    env = make(BOTH)
    both = DDQN(env.problem_spec, 0, width=8)
    for learner, value in zip(both._learners.values(), (4.0, 8.0), strict=True):
        learner.values = lambda state, value=value: np.array([value])
    assert both._scores(*env.reset(seed=0), 1) == 0.25 * 4 + 0.75 * 8


def two_task_market(tables, days):
    """Each day a task of each kind opens, and either pays only once. `sure` is always wanted.

    `brief` is wanted four times in five, and closes before the day's second worker comes. So the
    greedy first choice, `sure`, earns 1 in all, and `brief` earns 1.8.
    """
    tasks, entries = ["task,start,deadline,category"], ["task,worker,time"]
    for day, date in enumerate(np.datetime64("2024-01-01") + np.arange(days)):
        tasks += [
            f"b{day},{date} 00:00,{date} 00:15,brief",
            f"s{day},{date} 00:00,{date} 00:25,sure",
        ]
        entries += [f"s{day},u{day},{date} 00:10", f"s{day},v{day},{date} 00:20"]
        entries += [f"b{day},u{day},{date} 00:30"] * (day % 5 > 0)
    return tables(tasks="\n".join(tasks), entries="\n".join(entries), workers=None)


@pytest.mark.parametrize(("gamma", "choice"), [(0.0, "sure"), (0.9, "brief")])
@pytest.mark.parametrize("split", [True, False])
@pytest.mark.slow
def test_it_learns_the_far_sighted_choice(tables, gamma, choice, split):
    kwargs = {"p": "inf", "interest": "ever", "history": "shown", "features": "paper"}
    env = gym.make(REQUESTER, data=two_task_market(tables, 250), **kwargs).unwrapped
    settings = {"width": 16, "batch": 24, "learn_every": 1, "copy_every": 20, "settling": 10**6}
    agent = DDQN(env.problem_spec, 1, gamma_requester=gamma, split=split, halving=300, **settings)
    firsts = [
        round(env.layout.read(step.observation, "category")[step.action])
        for step in transitions(env, agent, 0)
        if step.info["action_mask"].sum() == 2
    ]
    assert ["brief", "sure"][round(np.mean(firsts[-40:]))] == choice


def test_a_long_training_run_merges_updates_and_then_waits_for_its_memory(monkeypatch):
    monkeypatch.setattr("crowd_agents.task_arrangement.ddqn.agent._MERGING", 41)
    monkeypatch.setattr("crowd_agents.task_arrangement.ddqn.agent._REFILL", 30)
    sizes, update = [], QLearner.update
    monkeypatch.setattr(QLearner, "update", lambda *a: sizes.append(len(a[1])) or update(*a))
    agent = crowd_gym.train(WORKER, "ddqn(width=8, batch=3, learn_every=10, merge=2)", steps=100)
    assert sizes == [3] * 4 + [6] * 3
    list(islice(transitions(make(WORKER, days=1), agent, 0), 50))
    assert sizes[7:] == [3] * 2


def test_the_papers_preset_learns_at_every_arrival():
    env = make(BOTH, days=0.03, list_size=5)
    agent = DDQN(env.problem_spec, 0, preset="paper", batch=4, next_worker="likely")
    steps = list(transitions(env, agent, 0))
    assert [learner.updates for learner in agent._learners.values()] == [len(steps)] * 2


def test_a_saved_agent_acts_identically(tmp_path):
    trained = crowd_gym.train(BOTH, "ddqn(width=8)", tmp_path, 60, env_kwargs={"days": 0.3})
    env = make(BOTH, list_size="all")
    observation, info = env.reset(seed=5)
    loaded, fresh = (crowd_gym.make_agent(a, env, 1) for a in (str(tmp_path), "ddqn(width=8)"))
    scores = [agent._scores(observation, info, 20).tolist() for agent in (trained, loaded, fresh)]
    assert scores[0] == scores[1] != scores[2]
    frozen = DDQN.load(tmp_path, env.problem_spec, learn_every=0)
    list(transitions(env, frozen, 0))
    assert frozen._learners["worker"].updates == 60 // 8
    workers_only = DDQN.load(tmp_path, env.problem_spec, w=1)
    state = loaded._encode(observation, 20)
    expected = loaded._learners["worker"].values(state)
    assert workers_only._scores(observation, info, 20).tolist() == expected.tolist()
    with pytest.raises(InputError, match="for observations with the fields"):
        crowd_gym.make_agent(str(tmp_path), make(BOTH, features="paper"))


@pytest.mark.parametrize(
    "bad",
    [{"device": "abacus"}, {"width": 10}, {"w": 2}, {"colour": 1}, {"horizon": 0}, {"envs": 0}],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        DDQN(make(WORKER).problem_spec, **bad)
