from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

import crowd_gym
from crowd_agents.worker_hiring.mc_voi import _refit
from crowd_agents.worker_hiring.search import Pool, search
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.solvers.learning_curves import FLAT
from crowd_gym.solvers.votes import SUBMIT, expectimax

ID = "crowd/WorkerHiring-v0"
AGENTS = ["random-k", "top-k", "mc-voi(paths=100)", "bayes-voi", "oracle"]


def means(agent, episodes, **kwargs):
    metrics = crowd_gym.evaluate(ID, agent, episodes, 200, kwargs).metrics
    return [metrics[name].mean() for name in ("correct", "hiring_cost", "training_cost")]


def exact(belief, pool, depth, stop):
    """Plain recursive expectimax, written apart from both searches."""
    best = stop(belief.max())
    for index, (prob, reward) in enumerate(pool if depth else []):
        for answer in range(len(belief)):
            agrees = np.arange(len(belief)) == answer
            joint = belief * np.where(agrees, prob, (1 - prob) / (len(belief) - 1))
            rest = pool[:index] + pool[index + 1 :]
            reward += joint.sum() * exact(joint / joint.sum(), rest, depth - 1, stop)
        best = max(best, reward)
    return best


@pytest.mark.parametrize("belief", [[0.5, 0.5], [0.5, 0.3, 0.2]])
def test_mc_voi_converges_to_exact_expectimax(belief):
    belief, probs, rewards = np.array(belief), [0.8, 0.7, 0.65], [-1.0, -0.5, -0.8]
    pairs = list(zip(probs, rewards, strict=True))
    expected = exact(belief, pairs, 3, lambda b: 20 * (2**b - 1) * (b >= 0.85))
    pool, stream = (
        Pool(np.array(probs), np.array(probs), np.array(rewards)),
        np.ones(1, np.uint64),
    )
    errors = [
        np.mean(
            [
                abs(search(stream, belief, pool, 3, paths, 20.0, 0.85)[0] - expected)
                for _ in range(5)
            ]
        )
        for paths in (100, 3000, 100_000)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.01 * expected


@pytest.mark.parametrize(("classes", "depth"), [(2, 4), (2, 2), (3, 3)])
def test_the_planners_tree_is_exact(classes, depth):
    rng = np.random.default_rng(classes)
    belief, probs, costs = rng.dirichlet([9] * classes), rng.uniform(0.3, 0.9, 4), rng.random(4)
    expected = exact(belief, list(zip(probs, -costs, strict=True)), depth, lambda b: 20 * b)
    assert expectimax(belief, probs, costs, depth, 20.0)[0] == pytest.approx(expected)


def test_a_vote_is_bought_only_if_it_could_change_the_answer():
    prob, cost = np.array([0.8]), np.ones(1)
    assert expectimax(np.array([0.5, 0.5]), prob, cost, 1, 20.0) == pytest.approx((15, 0))
    assert expectimax(np.array([0.9, 0.1]), prob, cost, 1, 20.0) == (18, SUBMIT)


def test_curves_are_fitted_by_regression_and_fall_back_to_flat():
    for answers, expected in {(1, 1, 1): (0.5, 2), (0, 0, 0): (0.8, FLAT)}.items():
        sums, curve = np.zeros(6), np.zeros(2)
        for task, right in enumerate(answers, 1):  # Always right gives Z = x + 2.
            _refit(sums, curve, float(task), bool(right))
        assert curve == pytest.approx(expected)


def first_actions(agent, write, **kwargs):
    """The kinds of action for one task, with one worker who is always right."""
    data = write("\n".join(["worker,order,correct", *(f"a,{k},1" for k in range(50))]))
    env = gym.make(ID, data=data, tasks=1, **kwargs)
    steps = transitions(env, crowd_gym.make_agent(agent, env, 0), 0)
    return [env.unwrapped.layout.decode(step.action)[1].partition("_")[0] for step in steps]


@pytest.mark.parametrize(("beta", "expected"), [(5.3, ["submit"]), (5.5, ["hire", "submit"])])
def test_mc_voi_values_an_unknown_worker_by_the_papers_crowd(write, beta, expected):
    # q(1) = 141 / 208, so a vote raises 2**b - 1 from 0.4142 to 0.5998. That pays from beta = 5.39.
    agent = f"mc-voi(beta={beta}, threshold=0, gamma=0, trainees=0)"
    assert first_actions(agent, write, max_training=0) == expected


def test_mc_voi_trains_an_unknown_worker_whom_it_chooses_and_nobody_else(write):
    chosen = first_actions("mc-voi(threshold=0, training=3, trainees=0)", write)
    assert chosen == ["train", "train", "train", "hire", "submit"]
    assert first_actions("mc-voi(threshold=0, beta=1, gamma=0, trainees=0)", write) == ["submit"]


def test_mc_voi_first_gives_forty_workers_their_tutorial():
    env = gym.make(ID, tasks=1)
    steps = transitions(env, crowd_gym.make_agent("mc-voi(beta=0, gamma=0)", env, 0), 0)
    workers = [env.unwrapped.layout.decode(step.action)[0] for step in steps]
    assert sorted(Counter(workers[:-1]).values()) == [20] * 40
    assert env.unwrapped.metrics()["training_cost"] == 800


def test_mc_voi_tries_workers_beyond_its_trainees():
    sizes = {"workers": 20, "tasks": 30, "population": "heterogeneous"}
    *_, training_cost = means("mc-voi(trainees=1)", 1, **sizes)
    assert training_cost > 20


def test_mc_voi_beats_top_k_at_a_lower_cost_among_slow_learners():
    correct, *costs = means("mc-voi", 3, population="heterogeneous")
    top_correct, *top_costs = means("top-k", 3, population="heterogeneous")
    assert correct > top_correct
    assert sum(costs) < sum(top_costs)


def test_the_baselines_match_the_paper():
    assert means("random-k", 8) == [pytest.approx(771, abs=14), 3000, 0]
    assert means("random", 8, population="heterogeneous") == [pytest.approx(606, abs=16), 3000, 0]
    assert means("top-k", 3) == [pytest.approx(985, abs=8), 3000, 2000]


@pytest.mark.parametrize(
    ("agent", "population", "least_correct", "most_cost"),
    [
        ("mc-voi", "uniform", 950, 2750),
        ("mc-voi(beta=7)", "heterogeneous", 915, 2750),
        ("bayes-voi", "uniform", 981, 2322),
        ("bayes-voi", "heterogeneous", 940, 2849),
    ],
)
def test_the_planners_are_accurate_and_cheap(agent, population, least_correct, most_cost):
    correct, *costs = means(agent, 3, population=population)
    assert correct >= least_correct
    assert sum(costs) <= most_cost


@pytest.mark.parametrize("agent", AGENTS)
def test_workers_who_are_always_right_always_wrong_or_never_seen(write, agent):
    lines = [f"{who},{k},{right}" for who, right in (("a", 1), ("b", 0)) for k in range(1200)]
    data = write("\n".join(["worker,order,correct", *lines, "c,1,1"]))
    env = gym.make(ID, data=data, tasks=150)
    steps = list(transitions(env, crowd_gym.make_agent(agent, env, 0), 0))
    assert all(step.next_observation in env.observation_space for step in steps)
    assert not any(step.next_info["invalid_action"] for step in steps)
    if "-k" not in agent:  # A majority of one right and one wrong vote is a coin toss.
        assert env.unwrapped.metrics()["correct"] >= 145


@pytest.mark.realdata
@pytest.mark.parametrize(("name", "kwargs"), [("dot_patterns", {"tasks": 150}), ("bluebird", {})])
def test_every_agent_beats_random_votes_on_real_answers(real_data, name, kwargs):
    random_votes, *others = (
        means(a, 3, data=real_data / "labels" / name, **kwargs)[0] for a in AGENTS
    )
    assert min(others) > random_votes
