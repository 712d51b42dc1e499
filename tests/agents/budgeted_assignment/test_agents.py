import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crowd_gym
from crowd_agents.budgeted_assignment.mixture import Mixture, condition, em_step
from crowd_agents.budgeted_assignment.stats import BenefitStats
from crowd_gym.evaluation.episodes import transitions
from crowd_gym.solvers.assignment import assignment_value, solve_assignment
from support import make

ID = "crowd/BudgetedAssignment-v0"
REFERENCE = {
    "random": (0.895, 0.783),
    "gamma-first": (0.910, 0.951),
    "gamma-greedy": (0.910, 0.943),
    "dta": (0.970, 0.952),
    "dta(freeze=True)": (0.962, 0.946),
    "learn-weights": (0.987, 0.971),
    "bayes-dual": (0.982, 0.980),
    "oracle": (1.0, 1.0),
}


def ratio(agent, episodes=2, **kwargs):
    return crowd_gym.evaluate(ID, agent, episodes, 11, kwargs).metrics["ratio"].mean()


@pytest.mark.parametrize("agent", REFERENCE)
def test_ratios_match_the_reference(agent):
    # The ratio of `random` varies most between instances.
    episodes = {"bayes-dual": 1, "oracle": 1, "random": 10}.get(agent, 2)
    measured = [ratio(agent, episodes, scenario=name) for name in ("expertise", "skills")]
    assert measured == pytest.approx(REFERENCE[agent], abs=1e-9 if agent == "oracle" else 0.007)


@pytest.mark.realdata
def test_on_real_answers_dta_matches_the_reference_and_bayes_dual_leads(real_data):
    data = real_data / "labels/trivia"
    dta = ratio("dta", data=data)
    assert dta == pytest.approx(0.954, abs=0.005)
    assert ratio("bayes-dual", 1, data=data) > dta


def test_the_lp_saves_the_expert_for_the_hard_type():
    skills = np.array([[1.0, 0.9], [0.8, 0.2]])
    value, plan, prices = solve_assignment(skills, np.array([3, 1]), np.array([2, 2]))
    assert value == pytest.approx(1.0 + 2 * 0.9 + 0.8)
    assert plan.tolist() == [[1, 2], [1, 0]]
    # The expert does both types, so the prices leave them indifferent.
    assert prices[0] - prices[1] == pytest.approx(0.1)


@given(st.integers(1, 30), st.integers(1, 5), st.integers(0, 2**32))
def test_the_dual_lp_has_the_same_value(workers, types, seed):
    rng = np.random.default_rng(seed)
    skills = rng.random((workers, types), np.float32)
    visits = rng.integers(0, 4, workers)
    capacities = rng.integers(0, 20, types)
    expected = solve_assignment(skills, visits, capacities).value
    assert assignment_value(skills, visits, capacities) == pytest.approx(expected, abs=1e-9)


def test_the_oracle_spends_arrivals_of_no_value_on_spare_budget(write):
    data = write("worker,category,correct\nann,a,1\nann,b,0\nbo,a,0\nbo,b,0\n")
    assert ratio("oracle", 5, data=data, arrivals=20) == 1


@pytest.mark.parametrize("name", ["gamma-first", "gamma-greedy", "dta"])
def test_learners_first_give_a_worker_each_type_once(name):
    env = make(ID, arrivals=300, budgets=[300, 300, 300])
    assigned = {}
    for step in transitions(env, crowd_gym.make_agent(name, env, 0), 0):
        assigned.setdefault(step.info["worker"], []).append(step.action)
    assert all(len(set(rows[:3])) == len(rows[:3]) for rows in assigned.values())


def test_an_unseen_pair_takes_the_types_mean():
    stats = BenefitStats(2)
    for worker, row, benefit in [(7, 0, 1.0), (7, 1, 0.5), (7, 1, 0.25), (9, 0, 0.5)]:
        stats.add(stats.index(worker), row, benefit)
    assert stats.means(stats.index(9)).tolist() == [0.5, 0.375]


def test_one_task_is_informative_about_a_correlated_skill():
    prior = Mixture(np.ones(1), np.full((1, 2), 0.5), np.array([[[0.02, 0.01], [0.01, 0.02]]]))
    posterior = condition(prior, np.array([1.0, 0.0]), np.array([0.9, 0.0]), 0.02)
    assert posterior.means[0] == pytest.approx([0.7, 0.6])
    assert np.diag(posterior.covariances[0]) == pytest.approx([0.01, 0.0175])


def test_em_finds_two_kinds_of_worker():
    skills = np.repeat([[0.9, 0.2], [0.3, 0.8]], [300, 100], axis=0)
    counts = np.full((400, 2), 4.0)
    totals = counts * np.random.default_rng(0).normal(skills, 0.05)
    prior = Mixture(
        np.full(2, 0.5), np.array([[0.6, 0.5], [0.5, 0.6]]), np.array([np.eye(2)] * 2) / 50
    )
    for _ in range(15):
        prior = em_step(prior, counts, totals, 0.01)
    assert prior.weights == pytest.approx([0.75, 0.25], abs=0.01)
    assert prior.means == pytest.approx(skills[[0, -1]], abs=0.02)
